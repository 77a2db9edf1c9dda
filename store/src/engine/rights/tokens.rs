//! The tokens of a store and their rights, as the log's events leave them.

use std::collections::BTreeMap;
use std::sync::Arc;

use annex_log::event::{Level, RightSet, Scope, TokenIssued};
use annex_log::{Event, ModelId};
use rpds::RedBlackTreeMapSync as Map;

use crate::error::error;
use crate::{Error, Reason};

/// The default has no right at all.
#[derive(Clone, Default)]
pub(crate) struct AccessToken {
    pub(crate) name: String,
    pub(crate) is_admin: bool,
    hash: [u8; 32],
    pub(crate) models: BTreeMap<ModelId, Level>,
    /// By name in capitals.
    pub(crate) extensions: BTreeMap<String, Level>,
}

impl AccessToken {
    pub(crate) fn on_model(&self, model: ModelId) -> Option<Level> {
        self.models.get(&model).copied()
    }

    pub(crate) fn on_extension(&self, name: &str) -> Option<Level> {
        self.extensions.get(&name.to_ascii_uppercase()).copied()
    }

    /// A name may be used again, for another token.
    pub(crate) fn is(&self, other: &Self) -> bool {
        self.hash == other.hash
    }

    /// Whether this has every right that `other` has.
    pub(crate) fn covers(&self, other: &Self) -> bool {
        other.models.iter().all(|(it, level)| self.on_model(*it) >= Some(*level))
            && other.extensions.iter().all(|(it, level)| self.on_extension(it) >= Some(*level))
    }

    pub(crate) fn without_read_only(&self) -> Self {
        let mut token = self.clone();
        token.extensions.retain(|_, level| *level >= Level::Write);
        token
    }

    pub(crate) fn is_no_admin(&self, to: &str) -> Error {
        error!(
            (Denied, Reason::NotAdmin),
            "only an admin of the store may {to}, and {} is not one", self.name
        )
    }

    fn set(&mut self, RightSet { scope, level, .. }: &RightSet) {
        match (scope, *level) {
            (Scope::Model(model), Some(level)) => self.models.insert(*model, level),
            (Scope::Model(model), None) => self.models.remove(model),
            (Scope::Extension(it), Some(level)) => {
                self.extensions.insert(it.to_ascii_uppercase(), level)
            }
            (Scope::Extension(it), None) => self.extensions.remove(&it.to_ascii_uppercase()),
        };
    }
}

#[derive(Clone, Default)]
pub(crate) struct AccessTokens {
    by_name: Map<String, Arc<AccessToken>>,
    /// Revoking the last token must not throw the store open.
    are_required: bool,
}

impl AccessTokens {
    pub(crate) fn apply(&mut self, event: &Event) {
        match event {
            Event::TokenIssued(TokenIssued { name, hash, is_admin }) => {
                let hash = *hash;
                let is_admin = *is_admin;
                let token =
                    AccessToken { name: name.clone(), is_admin, hash, ..AccessToken::default() };
                self.by_name.insert_mut(name.clone(), Arc::new(token));
                self.are_required = true;
            }
            Event::TokenRevoked(revoked) => _ = self.by_name.remove_mut(&revoked.name),
            Event::RightSet(right) => {
                if let Some(token) = self.by_name.get_mut(&right.token) {
                    Arc::make_mut(token).set(right);
                }
            }
            _ => {}
        }
    }

    pub(crate) fn are_required(&self) -> bool {
        self.are_required
    }

    pub(crate) fn get(&self, name: &str) -> Option<&Arc<AccessToken>> {
        self.by_name.get(name)
    }

    pub(crate) fn all(&self) -> impl Iterator<Item = &Arc<AccessToken>> {
        self.by_name.values()
    }

    /// Compares with every token, in constant time each.
    pub(crate) fn opened_by(&self, secret: &str) -> Option<Arc<AccessToken>> {
        let hash = TokenIssued::hash_of(secret);
        self.all().fold(None, |found, it| if hash == it.hash { Some(it) } else { found }).cloned()
    }
}
