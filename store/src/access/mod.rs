//! Letting callers in: creating and revoking tokens, and granting rights. The engine enforces them.

use annex_log::event::{Level, RightSet, Scope, TokenIssued, TokenRevoked};
use annex_schemas::text::excerpt;

use crate::engine::{
    AccessToken, Caller, Proposal, ProposalSubject, Store, StoreState, WriteOptions,
};
use crate::error::{error, fail};
use crate::{Reason, Result};

const MAX_NAME_BYTES: usize = 64;

/// What a right is to, by name.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Protected {
    /// The model that has this name now. A later one of the same name is another.
    Model(String),
    /// An extension, in every model that the token may read.
    Extension(String),
}

/// A token, without its secret.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TokenInfo {
    /// Its name.
    pub name: String,
    /// Whether it may do everything.
    pub is_admin: bool,
    /// What it has been granted.
    pub rights: Vec<(Protected, Level)>,
}

impl Store {
    /// This store as someone from outside may use it: with the rights of their token, whose name
    /// is then the author of their commits. A store that has never had a token lets anyone in.
    pub fn authenticate(&self, secret: Option<&str>) -> Result<Self> {
        if !matches!(self.caller, Caller::Owner) {
            fail!(Invalid, "this handle acts for a caller already");
        }
        let catalog = self.shared.catalog();
        let caller = match secret.filter(|_| catalog.tokens.are_required()) {
            None => Caller::Anonymous,
            Some(secret) => Caller::Bearer(catalog.tokens.opened_by(secret).ok_or_else(|| {
                error!(Unauthenticated, "the token is not valid; give the secret that starts with annex_, or have an admin create another")
            })?),
        };
        caller.limits(&catalog)?;
        let mut store = self.clone();
        store.caller = caller;
        Ok(store)
    }

    /// Creates a token and gives its secret, which the store does not keep.
    pub fn create_token(
        &self,
        name: &str,
        is_admin: bool,
        options: &WriteOptions,
    ) -> Result<String> {
        self.check_admin("create tokens")?;
        let is_allowed = |it: char| it.is_alphanumeric() || "-_.@".contains(it);
        if !name.starts_with(char::is_alphanumeric)
            || name.len() > MAX_NAME_BYTES
            || !name.chars().all(is_allowed)
        {
            fail!(
                Invalid,
                "a token's name is up to {MAX_NAME_BYTES} bytes of letters, digits and -_.@, and \
                 begins with a letter or digit"
            );
        }
        let mut random = [0; 32];
        getrandom::fill(&mut random).map_err(|it| error!(Internal, "no random numbers: {it}"))?;
        let secret = format!("annex_{}", hex::encode(random));
        let hash = TokenIssued::hash_of(&secret).into();
        let issued = TokenIssued { name: name.to_owned(), hash, is_admin };
        // A repeated request could not be told the secret again, so it is refused like any other.
        let options = WriteOptions { request_id: None, ..options.clone() };
        self.record(&options, move |_| Ok(issued.clone()))?;
        Ok(secret)
    }

    /// Ends a token and its rights, also for the calls that are open.
    pub fn revoke_token(&self, name: &str, options: &WriteOptions) -> Result<()> {
        self.check_admin("revoke tokens")?;
        let name = name.to_owned();
        let is_remote = self.caller_name().is_some();
        self.record(options, move |state| {
            let token = token(state, &name)?;
            if is_remote && !state.catalog.tokens.all().any(|it| it.is_admin && !it.is(token)) {
                fail!((Refused, Reason::LastAdmin), "{name} is the last admin");
            }
            Ok(TokenRevoked { name: name.clone() })
        })
    }

    /// The tokens, by name.
    pub fn tokens(&self) -> Result<Vec<TokenInfo>> {
        self.check_admin("list tokens")?;
        let catalog = self.shared.catalog();
        let describe = |token: &std::sync::Arc<AccessToken>| {
            let models = token.models.iter().filter_map(|(id, level)| {
                let model = catalog.by_id(*id).filter(|model| model.deleted.is_none())?;
                Some((Protected::Model(model.name.clone()), *level))
            });
            let extensions = token.extensions.iter().map(|(name, level)| {
                let name = catalog.schema(name).map_or(name, |defined| &defined.name);
                (Protected::Extension(name.clone()), *level)
            });
            let rights = models.chain(extensions).collect();
            TokenInfo { name: token.name.clone(), is_admin: token.is_admin, rights }
        };
        Ok(catalog.tokens.all().map(describe).collect())
    }

    /// Gives a token this right in place of the one that it had; `None` takes it away.
    pub fn set_right(
        &self,
        name: &str,
        to: &Protected,
        level: Option<Level>,
        options: &WriteOptions,
    ) -> Result<()> {
        let name = name.to_owned();
        let to = to.clone();
        self.record(options, move |state| {
            let scope = match &to {
                Protected::Model(model) => Scope::Model(state.model(model)?.id),
                Protected::Extension(_) if level == Some(Level::Admin) => {
                    fail!(Invalid, "the rights to an extension are read and write")
                }
                // A deleted extension lives on in past versions.
                Protected::Extension(it) if state.catalog.was_extension(it) => {
                    Scope::Extension(it.clone())
                }
                Protected::Extension(it) => Scope::Extension(state.extension(it)?.0.name.clone()),
            };
            let right = RightSet { token: name.clone(), scope, level };
            // Only those who may grant learn which tokens there are.
            let mut proposal = Proposal::new(state, ProposalSubject::Store);
            proposal.emit(right.clone())?;
            state.authorize(&proposal)?;
            if token(state, &name)?.is_admin {
                fail!(Refused, "{name} is an admin of the store, and has every right");
            }
            Ok(right)
        })
    }

    fn record<E: Into<annex_log::Event>>(
        &self,
        options: &WriteOptions,
        decide: impl Fn(&StoreState) -> Result<E> + Send + Sync + 'static,
    ) -> Result<()> {
        let propose = move |state: &StoreState| {
            let mut proposal = Proposal::new(state, ProposalSubject::Store);
            proposal.emit(decide(state)?)?;
            Ok(proposal)
        };
        self.write(None, options, propose).map(drop)
    }
}

fn token<'a>(state: &'a StoreState, name: &str) -> Result<&'a AccessToken> {
    let unknown = || error!((NotFound, Reason::NoSuchToken), "there is no token {}", excerpt(name));
    state.catalog.tokens.get(name).map(|token| &**token).ok_or_else(unknown)
}
