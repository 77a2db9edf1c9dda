//! Changing a model's content: transactions, its extensions and its schema.

mod create;
mod delete;
mod editor;
mod elements;
mod extensions;
mod models;
mod properties;
mod reconcile;
mod request;
mod steps;
mod transaction;
mod units;
mod upgrade;

pub(crate) use self::editor::Editor;
pub(crate) use self::extensions::{attach, attach_defined, follow_schema, not_attached};
pub(crate) use self::models::{new_model, write_fresh_header};
pub use self::request::{Assignment, Precondition, Transaction, Write};
pub(crate) use self::transaction::decide_transaction;
pub(crate) use self::upgrade::{check_nothing_is_lost, drop_what_has_no_place};
