//! Imports, exports and tables.

use std::fmt::Debug;
use std::io;

use annex_store::{
    DateOrder, DecimalMark, Error, ImportOptions, Imported, Model, Orphan, PackageParts, Receipt,
    Store, TableOptions, WriteOptions,
};

use crate::released_api::shapes::{AutoTraits, fields, implements, variants};

fields! {
    #[non_exhaustive]
    ImportOptions {
        file_name: String,
        model: Option<String>,
        extensions: Vec<String>,
        encoding: Option<String>,
        schema: Option<String>,
        parts: PackageParts,
        force: bool,
        dry_run: bool,
    }
}
implements!(ImportOptions: AutoTraits + Clone + Debug + Default);

fields! {
    #[non_exhaustive]
    Imported { receipt: Receipt, instances: u64, warnings: Vec<String>, orphans: Vec<Orphan> }
}
implements!(Imported: AutoTraits + Clone + Debug + Default);

variants! {
    #[non_exhaustive]
    PackageParts { Both, Schemas, Data }
}
implements!(PackageParts: AutoTraits + Copy + Debug + Default + Eq);

variants! { DateOrder { DayFirst, MonthFirst } }
implements!(DateOrder: AutoTraits + Copy + Debug + Eq);

variants! { DecimalMark { Point, Comma } }
implements!(DecimalMark: AutoTraits + Copy + Debug + Eq);

fields! {
    #[non_exhaustive]
    TableOptions {
        encoding: Option<String>,
        decimal_mark: Option<DecimalMark>,
        date_order: Option<DateOrder>,
        utc_offset: Option<String>,
        ignored_columns: Vec<String>,
        dry_run: bool,
    }
}
implements!(TableOptions: AutoTraits + Clone + Debug + Default);

const _: fn(&Store, &str, &[u8], &TableOptions, &WriteOptions) -> Result<Receipt, Error> =
    Store::apply_table;

fn store_import(
    store: &Store,
    input: impl io::Read + Send,
    import: &ImportOptions,
    options: &WriteOptions,
) -> Result<Imported, Error> {
    Store::import(store, input, import, options)
}

fn model_export(model: &Model, sink: impl FnMut(Vec<u8>) -> io::Result<()>) -> Result<(), Error> {
    Model::export(model, sink)
}

fn model_export_package(
    model: &Model,
    extensions: &[String],
    parts: PackageParts,
    out: impl io::Write,
) -> Result<(), Error> {
    Model::export_package(model, extensions, parts, out)
}

fn model_export_table(
    model: &Model,
    selector: &str,
    exact: bool,
    columns: &[String],
    mark: DecimalMark,
    out: impl io::Write,
) -> Result<(), Error> {
    Model::export_table(model, selector, exact, columns, mark, out)
}
