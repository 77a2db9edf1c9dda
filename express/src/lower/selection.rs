//! Lowers FROM clauses. Each part of WHEN is tested as soon as its variables have their values.

use std::sync::Arc;

use annex_schemas::syntax::tree::{self, Expression, ExpressionKind, Name, Operator};

use super::Lowering;
use crate::catalog::{Kind, Type};
use crate::code::{Expr, Join, JoinSide, Range, Selection};
use crate::limits::MAX_RUN;

/// The first and the last of a clause's variables that an expression reads, if it reads any.
type VariablesRead = Option<(usize, usize)>;

impl Lowering<'_> {
    /// Binds the variables, in consecutive slots, for the rest of the current scope.
    pub(super) fn selection(&mut self, written: &tree::Selection) -> Selection {
        if let Some(range) = written.ranges.get(MAX_RUN) {
            self.report(range.variable.span, format!("FROM may have at most {MAX_RUN} variables"));
        }
        let mut ranges = Vec::new();
        for (at, range) in written.ranges.iter().take(MAX_RUN).enumerate() {
            if written.ranges[..at].iter().any(|it| it.variable.is(&range.variable.text)) {
                self.report(
                    range.variable.span,
                    format!("this FROM already has a variable {}", range.variable),
                );
            }
            let entity = self.ranged_entity(&range.entity);
            let slot = self
                .variable(&range.variable, Arc::new(entity.map_or(Type::Any, Type::Named).into()))
                .variable
                .slot;
            let (filters, conditions, join) = Default::default();
            ranges.extend(entity.map(|entity| Range {
                slot,
                entity,
                subtypes: range.subtypes,
                filters,
                conditions,
                join,
            }));
        }
        for condition in written.condition.iter().flat_map(conjuncts) {
            self.add_condition(&mut ranges, condition);
        }
        let order =
            written.order.iter().map(|(key, descends)| (self.expression(key), *descends)).collect();
        Selection { ranges, order }
    }

    fn ranged_entity(&mut self, name: &Name) -> Option<Kind> {
        let entity = self.entity(name).ok()?;
        if self.code.catalog[entity].is_local() {
            self.report(
                name.span,
                format!(
                    "no model has instances of {name}; FROM reads the source and its extensions"
                ),
            );
        }
        Some(entity)
    }

    fn add_condition(&mut self, ranges: &mut [Range], written: &Expression) {
        match self.with_reach(ranges, written) {
            (condition, Some((first, last))) if first < last => {
                ranges[last].conditions.push(condition);
                if ranges[last].join.is_none() {
                    ranges[last].join = self.join(ranges, last, written);
                }
            }
            (filter, reach) => {
                if let Some(range) = ranges.get_mut(reach.map_or(0, |it| it.1)) {
                    range.filters.push(filter);
                }
            }
        }
    }

    fn with_reach(&mut self, ranges: &[Range], written: &Expression) -> (Expr, VariablesRead) {
        let before = self.frame.reads.len();
        let lowered = self.expression(written);
        let read = self.frame.reads[before..]
            .iter()
            .filter_map(|slot| ranges.iter().position(|range| range.slot == *slot));
        (lowered, read.clone().min().zip(read.max()))
    }

    fn join(&mut self, ranges: &[Range], own: usize, written: &Expression) -> Option<Join> {
        let ExpressionKind::Chain(left, rest) = &written.kind else { return None };
        let [(operator @ (Operator::Equal | Operator::SameInstance | Operator::In), right)] =
            &rest[..]
        else {
            return None;
        };
        let mut side = |written, is_container| {
            let (value, reach) = self.with_reach(ranges, written);
            Some((JoinSide { value, is_container }, reach?))
        };
        let mut sides = [side(left, false)?, side(right, *operator == Operator::In)?];
        sides.sort_by_key(|it| it.1);
        let [(earlier, (_, last_earlier)), (side, (first_own, _))] = sides;
        (last_earlier < own && first_own == own).then_some(Join {
            own: side,
            earlier,
            by_value: *operator == Operator::Equal,
        })
    }
}

/// The expressions that must all be TRUE for this one to be.
fn conjuncts(condition: &Expression) -> Vec<&Expression> {
    match &condition.kind {
        ExpressionKind::Chain(first, rest) if rest.iter().all(|it| it.0 == Operator::And) => {
            std::iter::once(&**first)
                .chain(rest.iter().map(|it| &it.1))
                .flat_map(conjuncts)
                .collect()
        }
        _ => vec![condition],
    }
}
