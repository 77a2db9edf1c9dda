//! Creating and revoking tokens, and granting rights.

use annex_log::event::{Level, RightSet, Scope, TokenIssued, TokenRevoked};
use annex_schemas::text::excerpt;

use super::Token;
use crate::error::{error, fail};
use crate::proposal::{Proposal, Subject};
use crate::world::World;
use crate::{Result, Store, WriteOptions};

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
        let (name, is_remote) = (name.to_owned(), self.caller_name().is_some());
        self.record(options, move |world| {
            let token = token(world, &name)?;
            if is_remote && !world.catalog.tokens.all().any(|it| it.is_admin && !it.is(token)) {
                fail!(
                    Refused,
                    "{name} is the last admin; run `annex token create NAME --admin` first"
                );
            }
            Ok(TokenRevoked { name: name.clone() })
        })
    }

    /// The tokens, by name.
    pub fn tokens(&self) -> Result<Vec<TokenInfo>> {
        self.check_admin("list tokens")?;
        let catalog = self.shared.catalog();
        let describe = |token: &std::sync::Arc<Token>| {
            let models = token.models.iter().filter_map(|(id, level)| {
                let model = catalog.by_id(*id).filter(|it| it.deleted.is_none())?;
                Some((Protected::Model(model.name.clone()), *level))
            });
            let extensions = token.extensions.iter().map(|(name, level)| {
                let name = catalog.schema(name).map_or(name, |it| &it.name);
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
        let (name, to) = (name.to_owned(), to.clone());
        self.record(options, move |world| {
            let scope = match &to {
                Protected::Model(model) => Scope::Model(world.model(model)?.id),
                Protected::Extension(_) if level == Some(Level::Admin) => {
                    fail!(Invalid, "the rights to an extension are read and write")
                }
                // A deleted extension lives on in past versions.
                Protected::Extension(it) if world.catalog.was_extension(it) => {
                    Scope::Extension(it.clone())
                }
                Protected::Extension(it) => Scope::Extension(world.extension(it)?.0.name.clone()),
            };
            let right = RightSet { token: name.clone(), scope, level };
            // Only those who may grant learn which tokens there are.
            let mut proposal = Proposal::new(world, Subject::Store);
            proposal.emit(right.clone())?;
            world.authorize(&proposal)?;
            if token(world, &name)?.is_admin {
                fail!(Refused, "{name} is an admin of the store, and has every right");
            }
            Ok(right)
        })
    }

    fn record<E: Into<annex_log::Event>>(
        &self,
        options: &WriteOptions,
        decide: impl Fn(&World) -> Result<E> + Send + Sync + 'static,
    ) -> Result<()> {
        let propose = move |world: &World| {
            let mut proposal = Proposal::new(world, Subject::Store);
            proposal.emit(decide(world)?)?;
            Ok(proposal)
        };
        self.write(None, options, propose).map(drop)
    }
}

fn token<'a>(world: &'a World, name: &str) -> Result<&'a Token> {
    let unknown =
        || error!(NotFound, "there is no token {}; `annex token list` shows them", excerpt(name));
    world.catalog.tokens.get(name).map(|it| &**it).ok_or_else(unknown)
}
