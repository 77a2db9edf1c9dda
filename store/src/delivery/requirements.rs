//! Conditions on a model: a check-in or a merge may not add to its findings.
//!
//! What fails already does not count, so a model that is far from meeting an IDS can be held to it at once.

use std::sync::Arc;

use annex_express::{Cancel, Finding};
use annex_log::event::{RequirementSet, SchemaKind};
use annex_schemas::builtin;
use annex_schemas::text::excerpt;
use foldhash::HashMap;

use crate::edit::not_attached;
use crate::engine::{Proposal, ProposalSubject, Receipt, Store, StoreState, WriteOptions};
use crate::error::{Note, error, fail};
use crate::names::writable;
use crate::read::Model;
use crate::schemas::is_ids;
use crate::{Reason, Result, Violation};

/// How many findings a refusal lists.
const LISTED: usize = 50;

/// A schema that a model's check-ins and merges are held to.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct RequiredSchema {
    /// The IDS or rule schema.
    pub schema: String,
    /// The extensions whose data an IDS sees as properties.
    pub as_properties: Vec<String>,
}

impl Store {
    /// Makes an IDS or a rule schema a condition: from now on a check-in or a merge that adds to its
    /// findings is refused, unless an admin of the model forces it. This makes no version.
    pub fn require(
        &self,
        model: &str,
        schema: &str,
        as_properties: &[String],
        options: &WriteOptions,
    ) -> Result<Receipt> {
        let (name, schema, as_properties) =
            (writable(model)?.to_owned(), schema.to_owned(), as_properties.to_vec());
        self.read(model, |model| model.check_can_be_held_to(&schema, &as_properties))?;
        let decide = move |state: &StoreState| {
            let schema =
                state.catalog.schema(&schema).ok_or_else(|| state.no_schema(&schema))?.name.clone();
            let entry = state.model(&name)?;
            let event = RequirementSet {
                model: entry.id,
                schema,
                is_required: true,
                as_properties: as_properties.clone(),
            };
            state.proposing(&name, Some(event).filter(|event| !entry.requirements.contains(event)))
        };
        Ok(self.write(Some(model), options, decide)?.receipt)
    }

    /// Ends such a condition.
    pub fn unrequire(&self, model: &str, schema: &str, options: &WriteOptions) -> Result<Receipt> {
        let (name, schema) = (writable(model)?.to_owned(), schema.to_owned());
        let decide = move |state: &StoreState| {
            let mut shown = state
                .model(&name)?
                .requirements
                .iter()
                .filter(|required| state.catalog.schema(&required.schema).is_some());
            let Some(required) =
                shown.find(|required| required.schema.eq_ignore_ascii_case(&schema))
            else {
                fail!(NotFound, "{} is not required of {name}", excerpt(&schema));
            };
            state.proposing(
                &name,
                Some(RequirementSet {
                    is_required: false,
                    as_properties: Vec::new(),
                    ..required.clone()
                }),
            )
        };
        Ok(self.write(Some(model), options, decide)?.receipt)
    }
}

impl Model {
    /// What the model's check-ins and merges are held to now.
    pub fn requirements(&self) -> Vec<RequiredSchema> {
        let catalog = &self.state.catalog;
        let shown = self
            .entry
            .iter()
            .flat_map(|model| &model.requirements)
            .filter(|required| catalog.schema(&required.schema).is_some());
        shown
            .map(|required| RequiredSchema {
                schema: required.schema.clone(),
                as_properties: required
                    .as_properties
                    .iter()
                    .filter(|name| catalog.shows_extension(name))
                    .cloned()
                    .collect(),
            })
            .collect()
    }

    fn check_can_be_held_to(&self, schema: &str, as_properties: &[String]) -> Result<()> {
        if builtin::NAMES.iter().any(|name| name.eq_ignore_ascii_case(schema)) {
            fail!((Invalid, Reason::WrongSchemaKind), "{schema} is no IDS or rule schema");
        }
        let defined =
            self.state.catalog.schema(schema).ok_or_else(|| self.state.no_schema(schema))?;
        if defined.kind != SchemaKind::Rules {
            fail!((Invalid, Reason::WrongSchemaKind), "{} is no IDS or rule schema", defined.name);
        } else if !is_ids(defined) && !as_properties.is_empty() {
            fail!(
                Invalid,
                "only an IDS sees extension data as properties, and {} is a rule schema",
                defined.name
            );
        } else if !is_ids(defined) {
            return self.validate(Some(schema), &Cancel::default()).map(drop);
        } else if !annex_ifc::is_ifc(self.view.dictionary()) {
            fail!(
                Invalid,
                "IDS is for IFC, and {} is a model of {}",
                self.name,
                self.view.schema()
            );
        }
        let lacking =
            as_properties.iter().find(|name| self.view.dictionary().extension(name).is_none());
        lacking.map_or(Ok(()), |name| Err(not_attached(&self.view, &self.name, name)))
    }

    /// The findings of a rule schema, without those of the schema that it adds to.
    fn findings_by(&self, rules: &str) -> Result<Vec<Finding>> {
        let cancel = Cancel::default();
        let all = self.validate(Some(rules), &cancel)?.findings;
        if all.iter().any(|finding| finding.rule == ":limit") {
            fail!(Exhausted, "{} has too many findings to tell which are new", self.name);
        }
        Ok(if all.is_empty() { all } else { beyond(all, &self.validate(None, &cancel)?.findings) })
    }
}

/// The findings that `known` does not have, or has less often.
fn beyond(mut findings: Vec<Finding>, known: &[Finding]) -> Vec<Finding> {
    let mut counts: HashMap<_, usize> = HashMap::default();
    for finding in known {
        *counts.entry((finding.id, finding.rule.clone())).or_default() += 1;
    }
    findings.retain(|finding| {
        let left = counts.entry((finding.id, finding.rule.clone())).or_default();
        std::mem::replace(left, left.saturating_sub(1)) == 0
    });
    findings
}

/// The findings that a change adds by one schema.
struct Added {
    count: u64,
    /// The first of them, in words.
    listed: Vec<String>,
}

impl Added {
    fn between(before: &Model, after: &Model, required: &RequirementSet) -> Result<Self> {
        let state = &after.state;
        if !state.catalog.schema(&required.schema).is_some_and(|defined| is_ids(defined)) {
            let mut added = after.findings_by(&required.schema)?;
            if !added.is_empty() {
                added = beyond(added, &before.findings_by(&required.schema)?);
            }
            let in_words = |Finding { id, entity, rule, message, .. }: &Finding| {
                format!(
                    "{} fails {rule}: {message}",
                    id.map_or("The model".to_owned(), |id| format!("{id} {entity}"))
                )
            };
            return Ok(Self {
                count: added.len() as u64,
                listed: added.iter().take(LISTED).map(in_words).collect(),
            });
        }
        let document = Arc::new(state.ids(&required.schema)?);
        let check = |model: &Model| {
            model.check_ids(
                document.clone(),
                &model.attached_among(&required.as_properties),
                &Cancel::default(),
            )
        };
        let mut added = check(after)?;
        if added.count() > 0 {
            added = added.without(&check(before)?)?;
        }
        let listed = added
            .findings()
            .take(LISTED)
            .map(|finding| Ok(finding?.to_string()))
            .collect::<Result<_>>()?;
        Ok(Self { count: added.count(), listed })
    }
}

impl StoreState {
    fn proposing(&self, model: &str, event: Option<RequirementSet>) -> Result<Proposal> {
        let entry = self.model(model)?;
        self.authorize_admin(entry.id)?;
        let mut proposal = Proposal::new(
            self,
            ProposalSubject::Named(entry.name.clone(), self.catalog.head(entry.id)),
        );
        if let Some(event) = event.map(annex_log::Event::from) {
            self.shared.folder.allow_format(event.format())?;
            proposal.emit(event)?;
        }
        Ok(proposal)
    }

    /// Refuses a change that adds findings by what is required of its model, unless an admin forces it.
    pub(crate) fn check_requirements(
        &self,
        model: &str,
        proposal: &mut Proposal,
        is_forced: bool,
    ) -> Result<()> {
        let entry = self.model(model)?;
        if entry.requirements.is_empty() || proposal.events.is_empty() {
            return Ok(());
        }
        // A condition holds whoever writes, also for what their token cannot see.
        let before = Model::at(&self.clone().limited_to(None), entry, self.catalog.head(entry.id))?;
        let after = before.changed_to(proposal.view.clone().showing(|_| true))?;
        let may_force = self.authorize_admin(entry.id);
        let mut refusals = Vec::new();
        let mut violations = Vec::new();
        for required in &entry.requirements {
            let is_shown = self.catalog.schema(&required.schema).is_some()
                && required.as_properties.iter().all(|name| self.catalog.shows_extension(name));
            let (what, listed) = match Added::between(&before, &after, required) {
                Ok(Added { count: 0, .. }) => continue,
                Err(error) if !error.is_callers() => return Err(error),
                _ if !is_shown => (
                    "does not meet a requirement that the token may not see".to_owned(),
                    Vec::new(),
                ),
                Ok(Added { count, listed }) => {
                    let findings = if count == 1 {
                        "1 finding".to_owned()
                    } else {
                        format!("{count} findings")
                    };
                    let first = if count > listed.len() as u64 {
                        format!(", of which the first {LISTED} are")
                    } else {
                        String::new()
                    };
                    (
                        format!(
                            "adds {findings} by {}, which is required of {model}{first}",
                            required.schema
                        ),
                        listed,
                    )
                }
                Err(error) => (
                    format!(
                        "cannot be checked by {}, which is required of {model}",
                        required.schema
                    ),
                    vec![error.to_string()],
                ),
            };
            let lines: Vec<_> = listed.iter().flat_map(|line| ["\n  ", line]).collect();
            refusals.push(format!(
                "this {what}{}{}",
                if lines.is_empty() { "" } else { ":" },
                lines.concat()
            ));
            violations.extend(listed.into_iter().map(|message| Violation {
                place: required.schema.clone(),
                message,
                reason: None,
            }));
        }
        match may_force {
            _ if refusals.is_empty() => Ok(()),
            Ok(()) if is_forced => {
                proposal.notes.extend(refusals.into_iter().map(Note::from));
                Ok(())
            }
            _ => {
                let by_whom =
                    if is_forced { "\nonly an admin of the model can force it" } else { "" };
                let error = error!(
                    (Refused, Reason::RequirementNotMet),
                    "{}{by_whom}",
                    refusals.join("\n")
                );
                Err(violations.into_iter().fold(error, crate::Error::with_violation))
            }
        }
    }
}
