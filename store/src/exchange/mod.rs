//! Data on its way in and out: files, packages, sheets, and models that are mapped from others.

mod export;
mod extract;
mod import;
mod map;
mod package;
mod shapes;
mod sheets;

pub use self::extract::Delivery;
pub use self::import::{ImportOptions, Imported};
pub use self::package::PackageParts;
pub use self::shapes::Meshes;
pub use self::sheets::{
    DateOrder, DecimalMark, Schedule, ScheduleColumn, ScheduleOptions, ScheduleRow, TableOptions,
    UnitSystem,
};
