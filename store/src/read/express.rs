//! Running EXPRESS on a model: derived attributes, validation and queries.

use std::collections::{BTreeMap, BTreeSet};

use annex_express::{Cancel, Dialect, Finding, Rows};
use annex_schemas::descriptor::Domain;
use annex_schemas::text::{excerpt, some_of};
use annex_schemas::{InstanceId, Value};

use super::Model;
use super::instance::NamedValue;
use crate::error::{Note, error, fail};
use crate::schemas::{Checker, Input, Provenance, ValueTarget};
use crate::{Error, ErrorKind, Reason, Result};

/// What validating a model found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Validation {
    /// In order of id, and then those about the model as a whole.
    pub findings: Vec<Finding>,
    /// What was not checked, and how to have it checked.
    pub notes: Vec<String>,
    #[doc(hidden)]
    pub note_reasons: BTreeMap<usize, Reason>,
}

fn no_rule_text(schema: &str) -> String {
    let address =
        annex_schemas::builtin::official_text(schema).map(|name| format!(", from {name},"));
    format!(
        "the built-in {schema} has no rules or derivations; defining it from the official .exp file{} adds them",
        address.unwrap_or_default()
    )
}

/// Takes the extension's name off a domain such as `SET OF Facility.WorkOrder`, and gives it.
fn unqualify(domain: &mut Domain) -> Option<String> {
    match domain {
        Domain::Aggregate(aggregate) => unqualify(&mut aggregate.member),
        Domain::Named(qualified) => {
            let (extension, name) =
                qualified.split_once('.').map(|(a, b)| (a.to_owned(), b.to_owned()))?;
            *qualified = name;
            Some(extension)
        }
        _ => None,
    }
}

impl Model {
    /// Checks the base data against its schema, and against a rule schema if one is named.
    pub fn validate(&self, rules: Option<&str>, cancel: &Cancel) -> Result<Validation> {
        let program = self.state.program_for(&self.name, &self.view)?;
        let dialect =
            rules.map(|name| self.state.dialect(name, &self.name, &self.view)).transpose()?;
        let rules = match dialect.as_deref() {
            None => None,
            Some(Dialect::Rules(rules)) => Some(rules),
            Some(other) => fail!(Invalid, "{} is not a rule schema", other.name()),
        };
        let note = (!program.has_rules()).then(|| {
            let text = format!("only structure was checked: {}", no_rule_text(self.view.schema()));
            Note::because(Reason::SchemaTextMissing, text)
        });
        let (notes, note_reasons) = Note::unzip(note);
        let mut findings =
            program.validate(&self.view, rules, cancel).map_err(|error| self.run_failed(error))?;
        self.add_unwritten_rules(&mut findings)?;
        Ok(Validation { findings, notes, note_reasons })
    }

    /// Adds what IFC forbids in words alone, in order of id.
    fn add_unwritten_rules(&self, findings: &mut Vec<Finding>) -> Result<()> {
        let Some(ifc) = annex_ifc::Ifc::of(&self.view) else { return Ok(()) };
        // With the official text, a GlobalId of the wrong length has a finding already.
        let known: BTreeSet<_> = findings
            .iter()
            .filter(|it| it.rule.contains(".GlobalId:"))
            .filter_map(|it| it.id)
            .collect();
        for breach in
            ifc.unwritten_breaches()?.into_iter().filter(|breach| !known.contains(&breach.id))
        {
            let entity = self.find(breach.id)?.layout.entity.name.clone();
            findings.push(Finding::of_broken_rule(
                breach.id,
                entity,
                breach.rule.to_owned(),
                breach.message,
            ));
        }
        findings.sort_by_key(|finding| (finding.id.is_none(), finding.id));
        Ok(())
    }

    /// Calls `Schema.function` of a query schema. Each argument is read by its parameter's type.
    pub fn query(&self, function: &str, arguments: &[Input], cancel: &Cancel) -> Result<Rows> {
        let (schema, name) = function.split_once('.').unwrap_or((function, ""));
        if name.is_empty() && self.state.catalog.schema(schema).is_none() {
            fail!(
                (Invalid, Reason::WrongSchemaKind),
                "write SCHEMA.FUNCTION, not {}",
                excerpt(function)
            );
        }
        let dialect = self.state.dialect(schema, &self.name, &self.view)?;
        let Dialect::Query(queries) = &*dialect else {
            fail!(Invalid, "{} is not a query schema", dialect.name())
        };
        if name.is_empty() {
            let names = queries
                .functions()
                .iter()
                .map(|function| format!("{}.{}", dialect.name(), function.name));
            fail!(Invalid, "name a function: {}", some_of(names, 20));
        }
        let parameters = queries.parameters(name)?;
        if parameters.len() != arguments.len() {
            let declared: Vec<_> =
                parameters.iter().map(|(name, domain)| format!("{name} : {domain}")).collect();
            fail!(
                Invalid,
                "{function} takes ({}), but got {} arguments",
                declared.join("; "),
                arguments.len()
            );
        }
        let checker = Checker::new(&self.state, &self.view, &self.name, Provenance::Caller);
        let read = |((name, domain), input): (&(String, Domain), &Input)| {
            let mut domain = domain.clone();
            let extension = unqualify(&mut domain);
            let parameter = ValueTarget {
                domain: &domain,
                declared_by: extension.as_deref(),
                is_base_data: false,
            };
            checker
                .whole_value(parameter, input, &Value::Unset)
                .map_err(|error| error.context(format!("the argument {name}")))
        };
        let arguments: Vec<_> =
            parameters.iter().zip(arguments).map(read).collect::<Result<_>>()?;
        let (mut rows, notes) = self.following_links(|others| {
            queries.call(&self.view, name, &arguments, Some(others), cancel)
        })?;
        rows.notes = notes;
        Ok(rows)
    }

    /// The value of a derived attribute, if the instance has one of this name.
    pub(crate) fn derive(
        &self,
        id: InstanceId,
        name: &str,
        is_declared: bool,
    ) -> Result<Option<Value>> {
        let context = self.state.query_context(&self.view);
        if !context.can_derive()? && is_declared {
            fail!(
                (Refused, Reason::SchemaTextMissing),
                "{} is derived, but {}",
                excerpt(name),
                no_rule_text(self.view.schema())
            );
        }
        Ok(context.derived_value(id, name)?)
    }

    /// Adds to the error for an unknown attribute what else the name may mean.
    pub(crate) fn may_be_other(&self, name: &str, error: Error) -> Error {
        let schema = self.view.schema();
        if error.kind() != ErrorKind::Invalid || error.reason().is_some() {
            return error;
        } else if name.contains('.') && annex_ifc::is_ifc(self.view.dictionary()) {
            return error!((Invalid, Reason::MayBeProperty), "{error}");
        }
        let is_built_in = self.state.catalog.schema(schema).is_none()
            && annex_schemas::builtin::dictionary(schema).is_some();
        if !is_built_in {
            return error;
        }
        error!(
            (Invalid, Reason::SchemaTextMissing),
            "{error}\nIf it is a derived attribute: {}",
            no_rule_text(schema)
        )
    }

    /// An instance's derived attributes. One that cannot be evaluated is left out; reading it
    /// alone says why.
    pub fn derived(&self, id: InstanceId) -> Result<Vec<NamedValue>> {
        let context = self.state.query_context(&self.view);
        let instance = self.find(id)?;
        if !context.can_derive()? {
            // A schema that is not defined at all has an error of its own.
            self.state.program_for(&self.name, &self.view)?;
            fail!((Refused, Reason::SchemaTextMissing), "{}", no_rule_text(self.view.schema()));
        }
        Ok(context.derived_values(&instance)?)
    }
}
