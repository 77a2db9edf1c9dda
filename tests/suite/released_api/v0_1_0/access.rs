//! Tokens and rights.

use std::fmt::Debug;

use annex_store::{Error, Level, Protected, Store, TokenInfo, WriteOptions};

use crate::released_api::shapes::{AutoTraits, ascending, fields, implements, variants};

variants! {
    #[non_exhaustive]
    Protected { Model(String), Extension(String) }
}
implements!(Protected: AutoTraits + Clone + Debug + Eq);

fields! {
    #[non_exhaustive]
    TokenInfo { name: String, is_admin: bool, rights: Vec<(Protected, Level)> }
}
implements!(TokenInfo: AutoTraits + Clone + Debug);

variants! { Level { Read, Write, Admin } }
ascending!(Level: Read, Write, Admin);
implements!(Level: AutoTraits + Copy + Ord + Debug);

const _: fn(&Store, &str, bool, &WriteOptions) -> Result<String, Error> = Store::create_token;
const _: fn(&Store, &str, &WriteOptions) -> Result<(), Error> = Store::revoke_token;
const _: fn(&Store) -> Result<Vec<TokenInfo>, Error> = Store::tokens;
const _: fn(&Store, &str, &Protected, Option<Level>, &WriteOptions) -> Result<(), Error> =
    Store::set_right;
const _: fn(&Store, Option<&str>) -> Result<Store, Error> = Store::authenticate;
const _: fn(&Store) -> Option<&str> = Store::caller_name;
const _: fn(&Store) -> bool = Store::needs_tokens;
