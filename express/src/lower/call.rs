//! Lowers the calls of functions, constructors and maps.

use annex_schemas::syntax::tree::{Expression, Name};

use super::expression::constant_text;
use super::{Global, Lowering, Typed};
use crate::catalog::{AttributeKey, Kind, Member, Type};
use crate::code::Expr;
use crate::machine::Builtin;

impl Lowering<'_> {
    pub(super) fn call(&mut self, name: &Name, arguments: &[Expression]) -> Typed {
        let builtin = Builtin::ALL.iter().find(|it| name.is(it.0));
        let lowered = match (builtin, self.global(name)) {
            (_, Some(Global::Routine(signature))) if signature.is_function => {
                self.calls += 1;
                self.arguments(name, signature.by_reference.len(), arguments)
                    .map(|it| Expr::Call(signature.routine, it))
            }
            (Some(&(_, builtin, count)), _) => self.builtin(name, builtin, count, arguments),
            (_, Some(Global::Kind(entity))) if self.code.catalog[entity].is_entity() => {
                let constructor = self.constructor(name, entity, arguments);
                return (constructor.unwrap_or_else(|unresolved| unresolved), Type::Named(entity));
            }
            (_, Some(Global::Kind(kind))) => self
                .arguments(name, 1, arguments)
                .map(|mut it| Expr::Cast(kind, Box::new(it.remove(0)))),
            (_, Some(Global::Map(map, count))) => {
                self.arguments(name, count, arguments).map(|it| Expr::Made(map, it))
            }
            (_, Some(Global::Unusable(reason))) => {
                Err(self.report(name.span, format!("{name} {reason}")))
            }
            (_, Some(_)) => Err(self.report(name.span, format!("{name} is not a function"))),
            (_, None) => Err(self.unknown(name, "function or entity")),
        };
        (lowered.unwrap_or_else(|unresolved| unresolved), Type::Any)
    }

    /// Lowers the arguments, of which there must be `count`.
    pub(super) fn arguments(
        &mut self,
        name: &Name,
        count: usize,
        arguments: &[Expression],
    ) -> Result<Vec<Expr>, Expr> {
        self.check_count(name, count, arguments)?;
        Ok(arguments.iter().map(|expression| self.expression(expression)).collect())
    }

    pub(super) fn check_count(
        &mut self,
        name: &Name,
        count: usize,
        arguments: &[Expression],
    ) -> Result<(), Expr> {
        if arguments.len() == count {
            return Ok(());
        }
        let noun = if count == 1 { "argument" } else { "arguments" };
        Err(self.report(name.span, format!("{name} takes {count} {noun}, not {}", arguments.len())))
    }

    fn builtin(
        &mut self,
        name: &Name,
        builtin: Builtin,
        count: usize,
        arguments: &[Expression],
    ) -> Result<Expr, Expr> {
        if let (Builtin::UsedIn, [value, written]) = (builtin, arguments)
            && let Some(role) = constant_text(written)
        {
            if let Some(usage) = self.code.catalog.usage(&role) {
                return Ok(Expr::UsedIn(usage, Box::new(self.expression(value))));
            }
            if self.is_strict && !role.is_empty() {
                let message =
                    "this names no attribute; write 'SCHEMA.ENTITY.ATTRIBUTE', or '' for all";
                return Err(self.report(written.span, message));
            }
        }
        Ok(Expr::Builtin(builtin, self.arguments(name, count, arguments)?))
    }

    /// The standard's constructor takes the entity's own attributes. One may also take them all.
    fn constructor(
        &mut self,
        name: &Name,
        entity: Kind,
        arguments: &[Expression],
    ) -> Result<Expr, Expr> {
        let catalog = &self.code.catalog;
        let keys = |members: &[Member]| -> Vec<AttributeKey> {
            members.iter().filter(|member| member.is_parameter).map(|member| member.key).collect()
        };
        let mut parameters = keys(&catalog[entity].members);
        if parameters.len() < arguments.len() && catalog[entity].name.extension.is_none() {
            let lineage = catalog.base.lineage([&*catalog[entity].name.name]);
            let kinds = lineage.iter().filter_map(|entity| catalog.named(&entity.name));
            parameters = kinds.flat_map(|kind| keys(&catalog[kind].members)).collect();
        }
        // A stand-in has them all as its own.
        let is_own = |key: &AttributeKey| {
            catalog.stand_ins.attributes.get(key).is_some_and(|attribute| !attribute.is_inherited)
        };
        let is_stand_in = catalog.stand_ins.entities.contains_key(&entity);
        if is_stand_in && parameters.iter().filter(|key| is_own(key)).count() == arguments.len() {
            parameters.retain(is_own);
        }
        let arguments = self.arguments(name, parameters.len(), arguments)?;
        Ok(Expr::Construct(entity, parameters.into_iter().zip(arguments).collect()))
    }
}
