//! Macros that take a type's declaration, and compile only while the real type agrees with it.

use std::panic::{RefUnwindSafe, UnwindSafe};

/// All the traits that the compiler implements by itself. A new private field can take one away.
pub(super) trait AutoTraits: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe {}

impl<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe> AutoTraits for T {}

/// The type implements these traits.
macro_rules! implements {
    ($type:ty: $($bounds:tt)+) => {
        const _: fn() = || {
            fn check<T: $($bounds)+>() {}
            check::<$type>();
        };
    };
}

/// The struct has these public fields, and unless it is `non_exhaustive` no others.
macro_rules! fields {
    (#[non_exhaustive] $name:ident $(<$lifetime:lifetime>)? {
        $($field:ident: $type:ty),+ $(,)?
    }) => {
        const _: () = {
            fn check$(<$lifetime>)?(value: $name$(<$lifetime>)?) {
                $(
                    // In a tuple, a field of another type is not coerced to this one.
                    let field = (value.$field,);
                    let _: ($type,) = field;
                )+
            }
        };
    };
    ($name:ident { $($field:ident: $type:ty),+ $(,)? }) => {
        fields! { #[non_exhaustive] $name { $($field: $type),+ } }
        const _: fn($($type),+) -> $name = |$($field),+| $name { $($field),+ };
    };
}

/// The enum has these variants, and unless it is `non_exhaustive` no others.
macro_rules! variants {
    (#[non_exhaustive] $name:ident $(<$lifetime:lifetime>)? {
        $($variant:ident $(($($tuple:tt)+))? $({$($named:tt)+})?),+ $(,)?
    }) => {
        const _: () = {
            fn check$(<$lifetime>)?(_: $name$(<$lifetime>)?) {
                $(variants!(@build $name::$variant $(($($tuple)+))? $({$($named)+})?);)+
            }
        };
    };
    ($name:ident $(<$lifetime:lifetime>)? {
        $($variant:ident $(($($tuple:tt)+))? $({$($named:tt)+})?),+ $(,)?
    }) => {
        variants! {
            #[non_exhaustive]
            $name$(<$lifetime>)? { $($variant $(($($tuple)+))? $({$($named)+})?),+ }
        }
        const _: fn($name) = |value| match value {
            $($name::$variant { .. })|+ => {}
        };
    };
    (@build $name:ident::$variant:ident) => {
        let _: $name = $name::$variant;
    };
    (@build $name:ident::$variant:ident($($type:ty),+)) => {
        let _: fn($($type),+) -> _ = $name::$variant;
    };
    (@build $name:ident::$variant:ident { $($field:ident: $type:ty),+ }) => {
        let _: fn($($type),+) -> _ = |$($field),+| $name::$variant { $($field),+ };
    };
}

/// The variants are in this order, which is the one that a derived `Ord` compares by.
macro_rules! ascending {
    ($name:ident: $($variant:ident),+) => {
        const _: () = {
            let ranks = [$($name::$variant as isize),+];
            let mut index = 1;
            while index < ranks.len() {
                assert!(ranks[index - 1] < ranks[index], "the variants have changed places");
                index += 1;
            }
        };
    };
}

pub(super) use {ascending, fields, implements, variants};
