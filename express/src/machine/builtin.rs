//! The built-in functions of ISO 10303-11.

use annex_schemas::Logical;
use annex_schemas::descriptor::AggregateKind;
use annex_schemas::syntax::tree::UnaryOperator;

use super::Machine;
use super::arithmetic::unary;
use super::format::format;
use crate::code::Expr;
use crate::datum::{Aggregate, Datum, Equality};
use crate::error::{Evaluated, Fault, fail};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Builtin {
    Abs,
    Atan,
    Exists,
    Format,
    HighBound,
    HighIndex,
    /// LENGTH and BLENGTH.
    Length,
    LowBound,
    LowIndex,
    Nvl,
    Odd,
    /// One of the functions from a real to a real, with its name.
    Real(&'static str, fn(f64) -> f64),
    RolesOf,
    SizeOf,
    TypeOf,
    UsedIn,
    Value,
    ValueIn,
    ValueUnique,
}

impl Builtin {
    /// Each function with its name and the number of its parameters.
    pub(crate) const ALL: [(&str, Self, usize); 29] = [
        ("ABS", Self::Abs, 1),
        ("ACOS", Self::Real("ACOS", f64::acos), 1),
        ("ASIN", Self::Real("ASIN", f64::asin), 1),
        ("ATAN", Self::Atan, 2),
        ("BLENGTH", Self::Length, 1),
        ("COS", Self::Real("COS", f64::cos), 1),
        ("EXISTS", Self::Exists, 1),
        ("EXP", Self::Real("EXP", f64::exp), 1),
        ("FORMAT", Self::Format, 2),
        ("HIBOUND", Self::HighBound, 1),
        ("HIINDEX", Self::HighIndex, 1),
        ("LENGTH", Self::Length, 1),
        ("LOBOUND", Self::LowBound, 1),
        ("LOG", Self::Real("LOG", f64::ln), 1),
        ("LOG10", Self::Real("LOG10", f64::log10), 1),
        ("LOG2", Self::Real("LOG2", f64::log2), 1),
        ("LOINDEX", Self::LowIndex, 1),
        ("NVL", Self::Nvl, 2),
        ("ODD", Self::Odd, 1),
        ("ROLESOF", Self::RolesOf, 1),
        ("SIN", Self::Real("SIN", f64::sin), 1),
        ("SIZEOF", Self::SizeOf, 1),
        ("SQRT", Self::Real("SQRT", f64::sqrt), 1),
        ("TAN", Self::Real("TAN", f64::tan), 1),
        ("TYPEOF", Self::TypeOf, 1),
        ("USEDIN", Self::UsedIn, 2),
        ("VALUE", Self::Value, 1),
        ("VALUE_IN", Self::ValueIn, 2),
        ("VALUE_UNIQUE", Self::ValueUnique, 1),
    ];
}

impl Machine<'_> {
    pub(super) fn builtin(&mut self, builtin: Builtin, arguments: &[Expr]) -> Evaluated<Datum> {
        let first = self.evaluate(&arguments[0])?;
        match (builtin, arguments.get(1)) {
            (Builtin::Nvl, _) if first.exists() => Ok(first),
            (_, Some(second)) => {
                let second = self.evaluate(second)?;
                self.binary_builtin(builtin, &first, second)
            }
            (_, None) => self.unary_builtin(builtin, first),
        }
    }

    fn unary_builtin(&mut self, builtin: Builtin, value: Datum) -> Evaluated<Datum> {
        match (builtin, &value) {
            (Builtin::Exists, _) => Ok(value.exists().into()),
            (Builtin::TypeOf, _) => self.type_of(&value),
            (Builtin::Odd, _) => {
                Ok(value.integer()?.map_or(Logical::Unknown, |it| (it % 2 != 0).into()).into())
            }
            (Builtin::ValueUnique, _) => Ok(value
                .aggregate()?
                .map_or(Ok(Logical::Unknown), |aggregate| self.is_unique(aggregate))?
                .into()),
            (_, Datum::Indeterminate) => Ok(value),
            (Builtin::RolesOf, _) => self.roles_of(&value),
            (Builtin::Abs, _) if number(&value)? < 0.0 => unary(UnaryOperator::Minus, &value),
            (Builtin::Abs, _) => Ok(value),
            (Builtin::Real(name, function), _) => match function(number(&value)?) {
                result if result.is_finite() => Ok(Datum::Real(result, None)),
                _ => fail!("{name}({value}) is undefined or too large"),
            },
            (Builtin::Length, Datum::Text(it, _) | Datum::Binary(it, _)) => {
                self.spend(value.weight())?;
                Ok(Datum::count(it.text.chars().count()))
            }
            (Builtin::Value, Datum::Text(it, _)) => {
                self.spend(it.text.len())?;
                Ok(parse_number(it.text.trim()).unwrap_or_default())
            }
            (Builtin::Length | Builtin::Value, _) => fail!("a string is needed, not {value}"),
            _ => Ok(value
                .aggregate()?
                .and_then(|aggregate| measure(builtin, aggregate))
                .map_or(Datum::Indeterminate, |it| Datum::Integer(it, None))),
        }
    }

    fn binary_builtin(
        &mut self,
        builtin: Builtin,
        first: &Datum,
        second: Datum,
    ) -> Evaluated<Datum> {
        match (builtin, &second) {
            (Builtin::Nvl, _) => Ok(second),
            (Builtin::ValueIn, _) => Ok(self.is_in(&second, first, Equality::Value)?.into()),
            _ if !first.exists() || !second.exists() => Ok(Datum::Indeterminate),
            (Builtin::Atan, _) => match (number(first)? / (number(&second)? + 0.0)).atan() {
                angle if angle.is_nan() => fail!("ATAN({first}, {second}) is undefined"),
                angle => Ok(Datum::Real(angle, None)),
            },
            (Builtin::Format, Datum::Text(pattern, _)) => {
                number(first)?;
                let Some(text) = format(first, &pattern.text) else {
                    fail!("FORMAT cannot follow the pattern {second}")
                };
                self.spend(32 + text.len())?;
                Ok(Datum::text(text))
            }
            (_, Datum::Text(role, _)) => {
                self.spend(8 * second.weight())?;
                match self.code.catalog.usage(&role.text) {
                    None if !role.text.is_empty() => {
                        Ok(Aggregate::of_flat(Some(AggregateKind::Bag), Vec::new()).into())
                    }
                    usage => self.used_in(first, usage),
                }
            }
            _ => fail!("a string is needed, not {second}"),
        }
    }
}

fn number(value: &Datum) -> Evaluated<f64> {
    value.number().ok_or_else(|| Fault::failed(format!("a number is needed, not {value}")))
}

/// SIZEOF, and the bounds and indexes.
fn measure(builtin: Builtin, aggregate: &Aggregate) -> Option<i64> {
    let size = i64::try_from(aggregate.len()).ok()?;
    let is_array = aggregate.is(AggregateKind::Array);
    let first = aggregate.first_index();
    let last = || aggregate.bounds.1.filter(|_| is_array).or(first.checked_add(size - 1));
    match builtin {
        Builtin::LowIndex => Some(first),
        Builtin::HighIndex => last(),
        Builtin::LowBound if is_array => Some(first),
        Builtin::HighBound if is_array => last(),
        Builtin::LowBound => Some(aggregate.bounds.0.unwrap_or(0)),
        Builtin::HighBound => aggregate.bounds.1,
        _ => Some(size),
    }
}

fn parse_number(text: &str) -> Option<Datum> {
    let real =
        || text.parse().ok().filter(|it: &f64| it.is_finite()).map(|it| Datum::Real(it, None));
    text.parse().ok().map(|it| Datum::Integer(it, None)).or_else(real)
}
