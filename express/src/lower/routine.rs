//! Lowers functions, procedures, constants and maps.

use std::sync::Arc;

use annex_schemas::syntax::tree::{
    self, Algorithm, Declaration, DeclarationKind, Name, Parameter, UnderlyingType,
};

use super::scope::Signature;
use super::{Global, LocalName, Lowering, RoutineFrame};
use crate::catalog::{Form, Kind, Type};
use crate::code::{Declared, Expr, Routine, Selection, Statement};
use crate::machine::with_stack;

impl Lowering<'_> {
    /// Makes room for a function, procedure or constant, so that others can name it already.
    pub(crate) fn reserve(&mut self, declaration: &Declaration) -> Option<Global> {
        let (parameters, is_function) = match &declaration.kind {
            DeclarationKind::Function(parameters, ..) => (parameters, true),
            DeclarationKind::Procedure(parameters, _) => (parameters, false),
            DeclarationKind::Constant(..) => {
                self.code.constants.push(Arc::default());
                return Some(Global::Constant(self.code.constants.len() - 1));
            }
            DeclarationKind::Unreadable => {
                return Some(Global::Unusable("has a syntax error".into()));
            }
            _ => return None,
        };
        let by_reference = parameters
            .iter()
            .flat_map(|parameter| parameter.names.iter().map(|_| parameter.by_reference))
            .collect();
        let routine = self.reserve_routine(&declaration.name);
        Some(Global::Routine(Arc::new(Signature { routine, is_function, by_reference })))
    }

    fn reserve_routine(&mut self, name: &Name) -> usize {
        self.code
            .routines
            .push(Arc::new(Routine { name: name.text.clone(), ..Routine::default() }));
        self.code.routines.len() - 1
    }

    /// Lowers a declaration into the room that was reserved for it.
    pub(crate) fn define(&mut self, declaration: &Declaration, reserved: &Global) {
        let name = &declaration.name;
        match (&declaration.kind, reserved) {
            (DeclarationKind::Constant(data_type, value), Global::Constant(number)) => {
                let formula = self.formula(name.text.clone(), None, |it| {
                    (it.expression(value), it.declared(data_type))
                });
                self.code.constants[*number] = Arc::new(formula);
            }
            (DeclarationKind::Function(parameters, result, body), Global::Routine(signature)) => {
                self.routine(
                    signature.routine,
                    body,
                    |it| it.parameters(parameters),
                    |it| (it.declared(result), ()),
                );
            }
            (DeclarationKind::Procedure(parameters, body), Global::Routine(signature)) => {
                self.routine(
                    signature.routine,
                    body,
                    |it| it.parameters(parameters),
                    |_| (Declared::default(), ()),
                );
            }
            _ => {}
        }
    }

    /// Lowers an algorithm. `head` declares its parameters, and `tail` gives the type of its
    /// result with whatever else must be lowered in its frame.
    fn routine<T>(
        &mut self,
        number: usize,
        algorithm: &Algorithm,
        head: impl FnOnce(&mut Self) -> Vec<Arc<Declared>>,
        tail: impl FnOnce(&mut Self) -> (Declared, T),
    ) -> T {
        let name = self.code.routines[number].name.clone();
        let is_nested = self.frame.routine.is_some();
        let frame =
            RoutineFrame { name: name.clone(), routine: Some(number), ..RoutineFrame::default() };
        let ((parameters, body, (result, rest)), slots) =
            self.framed(frame, |it| (head(it), with_stack(|| it.algorithm(algorithm)), tail(it)));
        self.code.routines[number] =
            Arc::new(Routine { name, parameters, slots, body, result, is_nested });
        rest
    }

    /// Lowers the statements of a global rule, and `clauses` in their frame.
    pub(super) fn rule_routine<T>(
        &mut self,
        name: &Name,
        entities: &[Name],
        algorithm: &Algorithm,
        clauses: impl FnOnce(&mut Self) -> T,
    ) -> (usize, T) {
        let number = self.reserve_routine(name);
        let head = |lowering: &mut Self| {
            for name in entities {
                let entity = lowering
                    .entity(name)
                    .map_or(Global::Unusable("is no entity".into()), Global::Kind);
                lowering.bind(name, LocalName::Global(entity));
            }
            Vec::new()
        };
        (number, self.routine(number, algorithm, head, |it| (Declared::default(), clauses(it))))
    }

    /// Lowers a map to a routine whose parameters are the new instance and those of FROM.
    pub(crate) fn map(&mut self, map: &tree::Map, entity: Option<Kind>) -> (usize, Selection) {
        let number = self.reserve_routine(&map.name);
        let mut selection = Selection::default();
        let head = |lowering: &mut Self| {
            let target = lowering.temporary(Arc::new(entity.map_or(Type::Any, Type::Named).into()));
            selection = lowering.selection(&map.selection);
            lowering.bind(&map.name, LocalName::Place(lowering.outer_frames.len(), target));
            Vec::new()
        };
        self.routine(number, &map.body, head, |_| (Declared::default(), ()));
        (number, selection)
    }

    fn parameters(&mut self, parameters: &[Parameter]) -> Vec<Arc<Declared>> {
        let names: Vec<_> = parameters.iter().flat_map(|parameter| &parameter.names).collect();
        // Bounds may name any parameter and need slots of their own, so the parameters come first.
        let places: Vec<_> = names.iter().map(|name| self.variable(name, Arc::default())).collect();
        let mut declared = Vec::new();
        for parameter in parameters {
            let data_type = Arc::new(self.declared(&parameter.data_type));
            declared.extend(parameter.names.iter().map(|_| data_type.clone()));
        }
        for ((name, mut place), declared) in names.into_iter().zip(places).zip(&declared) {
            (place.part, place.declared) = (declared.domain.clone(), declared.clone());
            self.bind(name, LocalName::Place(self.outer_frames.len(), place));
        }
        declared
    }

    fn algorithm(&mut self, algorithm: &Algorithm) -> Vec<Statement> {
        let nested: Vec<_> = algorithm
            .declarations
            .iter()
            .map(|declaration| (declaration, self.declare_nested(declaration)))
            .collect();
        let mut statements = Vec::new();
        for local in &algorithm.locals {
            let declared = Arc::new(self.declared(&local.data_type));
            let mut value = local.initial.as_ref().map(|expression| self.expression(expression));
            for name in &local.names {
                let place = self.variable(name, declared.clone());
                let next = value.as_ref().map(|_| Expr::Variable(place.variable));
                statements.extend(
                    std::mem::replace(&mut value, next).map(|expr| Statement::Assign(place, expr)),
                );
            }
        }
        for (declaration, reserved) in nested {
            self.define(declaration, &reserved);
        }
        statements.extend(self.statements(&algorithm.statements));
        statements
    }

    fn declare_nested(&mut self, declaration: &Declaration) -> Global {
        let global = self.reserve(declaration).unwrap_or_else(|| match &declaration.kind {
            DeclarationKind::Type(underlying, _) => {
                Global::Kind(self.nested_type(&declaration.name, underlying))
            }
            _ => Global::Unusable(
                "is declared within an algorithm, where Annex evaluates no entities".into(),
            ),
        });
        self.bind(&declaration.name, LocalName::Global(global.clone()));
        global
    }

    fn nested_type(&mut self, name: &Name, underlying: &UnderlyingType) -> Kind {
        let form = match underlying {
            UnderlyingType::Defined(data_type) => {
                let domain = self.declared(data_type).domain;
                Form::Defined(self.code.catalog.unfold(&domain).0.clone())
            }
            UnderlyingType::Enumeration(it) => {
                Form::Enumeration(it.items.iter().map(Name::key).collect())
            }
            UnderlyingType::Select(_) => Form::Defined(Type::Any),
        };
        self.code.catalog.add_local_type(&self.frame.name, &name.text, form)
    }
}
