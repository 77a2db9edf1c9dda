//! Who may see and change what.
//!
//! Rights are enforced at two points that every call passes. A read gets its [`StoreState`] from
//! [`Caller::sees`], in which hidden models and extensions do not exist. A write is judged by its
//! events, in [`StoreState::authorize`].

mod authorize;

mod tokens;

use std::sync::Arc;

pub(crate) use self::tokens::{AccessToken, AccessTokens};
use super::catalog::Catalog;
use super::state::StoreState;
use super::store::Store;
use crate::error::fail;
use crate::{Reason, Result};

/// On whose behalf a [`Store`] acts.
#[derive(Clone)]
pub(crate) enum Caller {
    /// The process that opened it, which could change its files anyway.
    Owner,
    /// Someone without a token, while the store has none.
    Anonymous,
    /// A token, with the rights that it had when the call began.
    Bearer(Arc<AccessToken>),
}

impl Caller {
    /// What limits the caller now, if anything does. Fails if it has lost a right.
    pub(crate) fn limits(&self, catalog: &Catalog) -> Result<Option<Arc<AccessToken>>> {
        match self {
            Self::Anonymous if catalog.tokens.are_required() => {
                fail!((Unauthenticated, Reason::TokenMissing), "this store needs a token")
            }
            Self::Owner | Self::Anonymous => Ok(None),
            Self::Bearer(then) => {
                match catalog.tokens.get(&then.name).filter(|token| token.is(then)) {
                    None => fail!(Unauthenticated, "the token {} has been revoked", then.name),
                    Some(now) if !Arc::ptr_eq(now, then) && !now.covers(then) => {
                        fail!(Denied, "{} lost a right during this call; call again", then.name)
                    }
                    Some(now) => Ok((!now.is_admin).then(|| now.clone())),
                }
            }
        }
    }

    /// The part of a state that the caller may see: nothing, once it has lost a right.
    pub(crate) fn sees(&self, state: StoreState) -> StoreState {
        let limits = self.limits(&state.catalog).unwrap_or_else(|_| Some(Arc::default()));
        state.limited_to(limits)
    }
}

impl Store {
    /// Fails if the caller has lost a right since [`Store::authenticate`]. Long calls ask often.
    #[doc(hidden)]
    pub fn check_caller(&self) -> Result<()> {
        self.caller.limits(&self.shared.catalog()).map(drop)
    }

    /// The name of the token that this acts for, if it acts for one.
    pub fn caller_name(&self) -> Option<&str> {
        if let Caller::Bearer(token) = &self.caller { Some(&token.name) } else { None }
    }

    /// Whether a token has ever been created, so that callers need one.
    pub fn needs_tokens(&self) -> bool {
        self.shared.catalog().tokens.are_required()
    }

    /// Fails unless the caller is an admin of the store. `to` says what for.
    #[doc(hidden)]
    pub fn check_admin(&self, to: &str) -> Result<()> {
        self.caller
            .limits(&self.shared.catalog())?
            .map_or(Ok(()), |token| Err(token.is_no_admin(to)))
    }

    /// The store as the caller sees it, if the newest version of `model` is loaded.
    pub(crate) fn state_if_loaded(&self, model: &str) -> Option<StoreState> {
        Some(self.state(Some(model))).filter(|state| !state.heads.is_empty())
    }

    /// What is durable now, as far as the caller may see it.
    pub(crate) fn state(&self, model: Option<&str>) -> StoreState {
        self.caller.sees(self.shared.state(model))
    }
}

impl StoreState {
    pub(crate) fn limited_to(mut self, limits: Option<Arc<AccessToken>>) -> Self {
        if limits.is_some() || self.catalog.limits.is_some() {
            Arc::make_mut(&mut self.catalog).limits = limits;
        }
        self
    }

    /// This state without the extensions that the caller may only read.
    pub(crate) fn writable_part(&self) -> Self {
        let limits = self.catalog.limits.as_ref().map(|token| Arc::new(token.without_read_only()));
        self.clone().limited_to(limits)
    }
}
