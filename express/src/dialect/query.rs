//! Query schemas: stored functions whose results are rows.

use std::sync::Arc;

use annex_schemas::descriptor::{
    self, AttributeDescriptor, AttributeKind, Domain, ExtensionDescriptor,
};
use annex_schemas::limits::MAX_ENTITY_ATTRIBUTES;
use annex_schemas::syntax::tree::{self, Declaration, DeclarationKind};
use annex_schemas::{Value, did_you_mean};
use annex_snapshot::View;
use foldhash::HashSet;

use super::{Compiler, DialectCode};
use crate::catalog::{Kind, Type, TypeCatalog, local_home};
use crate::check::Check;
use crate::code::AttributeRef;
use crate::datum::{Datum, import};
use crate::error::{Evaluated, fail};
use crate::lower::Global;
use crate::machine::{Machine, SameModel};
use crate::{Cancel, OtherModels, RunError};

/// Functions that can be called on the models of a schema.
#[derive(Debug)]
pub struct QuerySchema {
    pub(super) compiled: DialectCode,
    functions: Vec<QueryFunction>,
}

/// A `QUERY_FUNCTION`. In its domains, a declaration of an extension is `Extension.Name`.
#[derive(Clone, Debug)]
pub struct QueryFunction {
    /// Its name, as declared.
    pub name: String,
    /// Its parameters.
    pub parameters: Vec<(String, Domain)>,
    /// The attributes of the view entity that it returns, or else the one column `value`.
    pub columns: Vec<(String, Domain)>,
    routine: usize,
    /// The type of one row.
    row: Type,
    /// That type, if it is a view entity.
    view: Option<Kind>,
    /// Whether it is declared to return an aggregate.
    is_aggregate: bool,
}

/// The result of a query.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Rows {
    /// The names of the columns.
    pub columns: Vec<String>,
    /// A value for each column in each row.
    pub rows: Vec<Vec<Value>>,
    /// Why links that were followed gave `?`.
    pub notes: Vec<String>,
}

impl QuerySchema {
    /// Its query functions, in order.
    pub fn functions(&self) -> &[QueryFunction] {
        &self.functions
    }

    /// The query function called `name`, in any letter case.
    pub fn function(&self, name: &str) -> Result<&QueryFunction, RunError> {
        self.functions.iter().find(|function| function.name.eq_ignore_ascii_case(name)).ok_or_else(
            || {
                let names: Vec<_> = self.functions.iter().map(|function| &*function.name).collect();
                let mut hint = did_you_mean(name, names.iter().copied());
                if hint.is_empty() && !names.is_empty() {
                    hint = format!("; it has {:.500}", names.join(", "));
                }
                RunError::Invalid(format!(
                    "{} has no query function {name:.80}{hint}",
                    self.compiled.name
                ))
            },
        )
    }

    /// The parameters of a query function.
    pub fn parameters(&self, function: &str) -> Result<&[(String, Domain)], RunError> {
        Ok(&self.function(function)?.parameters)
    }

    /// Calls a query function. An aggregate result has a row for each member. `?` has none,
    /// and is an error where an aggregate is declared.
    pub fn call(
        &self,
        view: &View,
        function: &str,
        arguments: &[Value],
        others: Option<&dyn OtherModels>,
        cancel: &Cancel,
    ) -> Result<Rows, RunError> {
        let function = self.function(function)?;
        self.compiled.admit(view)?;
        let mut machine = Machine::new(&self.compiled.code, view, cancel).reaching(others);
        let arguments = function.arguments(&mut machine, arguments)?;
        let result = machine.run(function.routine, arguments, |_, result| Ok(result));
        let rows = result.and_then(|datum| function.rows(&mut machine, &datum));
        let during = |fault| {
            RunError::from(fault).during(format_args!("{}.{}", self.compiled.name, function.name))
        };
        Ok(Rows {
            columns: function.columns.iter().map(|it| it.0.clone()).collect(),
            rows: rows.map_err(during)?,
            notes: Vec::new(),
        })
    }
}

impl QueryFunction {
    fn arguments(
        &self,
        machine: &mut Machine<'_>,
        values: &[Value],
    ) -> Result<Vec<Datum>, RunError> {
        let name = &self.name;
        let code = machine.code;
        if values.len() != self.parameters.len() {
            let parameters: Vec<_> =
                self.parameters.iter().map(|(name, domain)| format!("{name} : {domain}")).collect();
            let wanted = parameters.len();
            let given = values.len();
            let noun = if wanted == 1 { "argument" } else { "arguments" };
            return Err(RunError::Invalid(format!(
                "{name}({}) takes {wanted} {noun}, not {given}",
                parameters.join("; ")
            )));
        }
        let mut arguments = Vec::new();
        for ((value, declared), (parameter, _)) in
            values.iter().zip(&code.routines[self.routine].parameters).zip(&self.parameters)
        {
            let checked = Check::run(code, value, &declared.domain, true, &mut |id| {
                machine.shape_of_instance(id)
            })?;
            if let Some((_, words)) = checked.defects.first() {
                return Err(RunError::Invalid(format!(
                    "the argument {parameter} of {name} {words}"
                )));
            }
            arguments.push(import(&code.catalog, value, &declared.domain)?);
        }
        Ok(arguments)
    }

    fn rows(&self, machine: &mut Machine<'_>, result: &Datum) -> Evaluated<Vec<Vec<Value>>> {
        let rows = match result {
            Datum::Aggregate(rows, _) => rows.members(),
            // With no rows, this would pass for a query that matches nothing.
            Datum::Indeterminate if self.is_aggregate => fail!(
                "the result is ?, not an aggregate. Adding an unset value to an aggregate, as in \
                 `r := r + x.Name`, makes all of it ?; write NVL(x.Name, ''), or test \
                 EXISTS(x.Name) first. For no rows, return []"
            ),
            Datum::Indeterminate => &[],
            row => std::slice::from_ref(row),
        };
        rows.iter().map(|datum| self.row(machine, datum)).collect()
    }

    fn row(&self, machine: &mut Machine<'_>, row: &Datum) -> Evaluated<Vec<Value>> {
        let catalog = &machine.code.catalog;
        let Some(view) = self.view else {
            return Ok(vec![machine.export(row, &self.row, &mut SameModel(catalog), 0)?]);
        };
        if !machine.shape_of(row)?.is_some_and(|shape| shape.is_a(view)) {
            fail!("the result holds {row}, which is no {}", catalog[view].name.name);
        }
        let cells = catalog[view].members.iter().map(|member| {
            let value = machine
                .attribute(row, AttributeRef { key: Some(member.key), name: member.symbol })?;
            machine.export(&value, &member.domain, &mut SameModel(catalog), 0)
        });
        cells.collect()
    }
}

impl Compiler<'_> {
    pub(super) fn query_schema(mut self) -> QuerySchema {
        let views = self.view_entities();
        let reserved = self.algorithms();
        let queries = self.tree.queries.iter().zip(reserved);
        let functions: Vec<_> = queries
            .filter_map(|(written, it)| self.query_function(written, &it?, &views))
            .collect();
        QuerySchema { compiled: self.finish(functions.len()), functions }
    }

    /// View entities become the new entities of an extension that no model has.
    fn view_entities(&mut self) -> Vec<Kind> {
        let name = local_home(&self.tree.name.text);
        for view in &self.tree.views {
            let kind = self.lowering.code.catalog.add(Some(&name), &view.name.text);
            let is_readable = matches!(view.kind, DeclarationKind::Entity(_));
            self.declare(
                &view.name,
                if is_readable {
                    Global::Kind(kind)
                } else {
                    Global::Unusable("has a syntax error".into())
                },
            );
        }
        let declarations = self
            .tree
            .views
            .iter()
            .filter_map(|declaration| self.view_entity(declaration))
            .collect();
        self.lowering.code.catalog.extend(&Arc::new(ExtensionDescriptor {
            name,
            base: String::new(),
            declarations,
        }))
    }

    fn view_entity(&mut self, view: &Declaration) -> Option<descriptor::Declaration> {
        let Declaration { name, kind: DeclarationKind::Entity(entity), .. } = view else {
            return None;
        };
        let body = &entity.body;
        let is_plain = |attribute: &tree::Attribute| {
            attribute.kind == tree::AttributeKind::Explicit && attribute.declared.entity.is_none()
        };
        let has_kin =
            entity.is_abstract || entity.subtypes.is_some() || !entity.supertypes.is_empty();
        if has_kin
            || !body.attributes.iter().all(is_plain)
            || !body.where_rules.is_empty()
            || !body.unique_rules.is_empty()
        {
            self.problems
                .report(name.span, "a VIEW_ENTITY has explicit attributes and nothing else");
        } else if body.attributes.len() > MAX_ENTITY_ATTRIBUTES {
            self.problems.report(
                name.span,
                format!("a VIEW_ENTITY may have at most {MAX_ENTITY_ATTRIBUTES} attributes"),
            );
        }
        let mut seen = HashSet::default();
        let attributes = body.attributes.iter().map(|attribute| {
            let name = attribute.name();
            if !seen.insert(name.key()) {
                self.problems.report(name.span, format!("{name} is declared twice"));
            }
            let domain = self.lowering.declared(&attribute.data_type).domain;
            column(&name.text, self.lowering.code.catalog.domain(&domain))
        });
        Some(new_entity(&name.text, attributes.collect()))
    }

    fn query_function(
        &self,
        written: &Declaration,
        reserved: &Global,
        views: &[Kind],
    ) -> Option<QueryFunction> {
        let (DeclarationKind::Function(parameters, ..), Global::Routine(signature)) =
            (&written.kind, reserved)
        else {
            return None;
        };
        let catalog = &self.lowering.code.catalog;
        let routine = &self.lowering.code.routines[signature.routine];
        let names =
            parameters.iter().flat_map(|parameter| &parameter.names).map(|name| name.text.clone());
        let (row, is_aggregate) = match catalog.unfold(&routine.result.domain).0 {
            Type::Aggregate(rows) => (rows.member.clone(), true),
            _ => (routine.result.domain.clone(), false),
        };
        let view = catalog.entity_of(&row).filter(|kind| views.contains(kind));
        Some(QueryFunction {
            name: written.name.text.clone(),
            parameters: names
                .zip(routine.parameters.iter().map(|declared| catalog.domain(&declared.domain)))
                .collect(),
            columns: columns(catalog, &row, view),
            routine: signature.routine,
            row,
            view,
            is_aggregate,
        })
    }
}

fn columns(catalog: &TypeCatalog, row: &Type, view: Option<Kind>) -> Vec<(String, Domain)> {
    match view {
        Some(view) => catalog[view]
            .members
            .iter()
            .map(|member| (member.name.clone(), catalog.domain(&member.domain)))
            .collect(),
        None => vec![("value".into(), catalog.domain(row))],
    }
}

/// An attribute of an entity that only code constructs.
pub(super) fn column(name: &str, domain: Domain) -> AttributeDescriptor {
    AttributeDescriptor {
        name: name.to_owned(),
        domain,
        optional: true,
        kind: AttributeKind::Explicit,
        redeclares: None,
    }
}

pub(super) fn new_entity(
    name: &str,
    attributes: Vec<AttributeDescriptor>,
) -> descriptor::Declaration {
    descriptor::Declaration {
        name: name.to_owned(),
        kind: descriptor::DeclarationKind::NewEntity(Vec::new()),
        attributes,
    }
}
