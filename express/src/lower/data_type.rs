//! Lowers the types of variables, parameters and results.

use std::sync::Arc;

use annex_schemas::descriptor::AggregateKind;
use annex_schemas::syntax::tree::{self, DataType, DataTypeKind, Expression, ExpressionKind};

use super::{Global, Lowering};
use crate::catalog::{AggregateType, Type};
use crate::code::Declared;

impl Lowering<'_> {
    pub(crate) fn declared(&mut self, data_type: &DataType) -> Declared {
        let levels = std::iter::successors(Some(data_type), |it| match &it.kind {
            DataTypeKind::Aggregate(aggregate) => Some(&aggregate.member),
            _ => None,
        });
        let written: Vec<_> = levels
            .filter_map(|it| {
                if let DataTypeKind::Aggregate(it) = &it.kind {
                    Some(it.bounds.as_ref())
                } else {
                    None
                }
            })
            .collect();
        let is_literal = |expression: &Expression| {
            matches!(expression.kind, ExpressionKind::Integer(_) | ExpressionKind::Indeterminate)
        };
        let mut declared = Declared::from(self.domain(data_type));
        if !written.iter().flatten().all(|(lower, upper)| is_literal(lower) && is_literal(upper)) {
            let lower = |it: Option<&(_, _)>| {
                it.map(|(lower, upper)| (self.expression(lower), self.expression(upper)))
            };
            declared.bounds =
                written.into_iter().map(lower).map(Option::unwrap_or_default).collect();
        }
        declared
    }

    fn domain(&mut self, data_type: &DataType) -> Type {
        let literal = |expression: &Expression| {
            if let ExpressionKind::Integer(expression) = expression.kind {
                Some(expression)
            } else {
                None
            }
        };
        match &data_type.kind {
            DataTypeKind::Integer => Type::Integer,
            DataTypeKind::Real(_) => Type::Real,
            DataTypeKind::Number => Type::Number,
            DataTypeKind::Boolean => Type::Boolean,
            DataTypeKind::Logical => Type::Logical,
            DataTypeKind::String(_) => Type::String(None),
            DataTypeKind::Binary(_) => Type::Binary(None),
            DataTypeKind::GenericEntity(_) => Type::AnyEntity,
            DataTypeKind::Generic(_) | DataTypeKind::GenericAggregate(..) => Type::Any,
            DataTypeKind::Named(name) if name.is("_DATETIME") => Type::DateTime,
            DataTypeKind::Named(name) if name.is("_FILE") => Type::Any,
            // Pruning a long form can take away a type that only a variable has.
            DataTypeKind::Named(name)
                if !self.is_strict && !matches!(self.global(name), Some(Global::Kind(_))) =>
            {
                Type::Any
            }
            DataTypeKind::Named(name) => self.kind(name).map_or(Type::Any, Type::Named),
            DataTypeKind::Aggregate(aggregate) => {
                let tree::AggregateType { kind, optional, unique, .. } = **aggregate;
                let unbounded = ((kind != AggregateKind::Array).then_some(0), None);
                let (lower, upper) = aggregate
                    .bounds
                    .as_ref()
                    .map_or(unbounded, |it| (literal(&it.0), literal(&it.1)));
                let member = self.domain(&aggregate.member);
                Type::Aggregate(Arc::new(AggregateType {
                    kind,
                    lower,
                    upper,
                    unique,
                    optional,
                    member,
                }))
            }
        }
    }
}
