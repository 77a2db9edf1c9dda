//! Checking a handover file in: its sets stay out of the IFC data, and what the recipient has edited in
//! them goes into the extension.

use std::borrow::Cow;

use annex_ifc::Ifc;
use annex_ifc::handover::{ReturnedFile, ReturnedProperty, ReturnedSet, set_name};
use annex_query::QueryContext;
use annex_schemas::block::RecordBlock;
use annex_schemas::descriptor::Domain;
use annex_schemas::text::{excerpt, some_of};
use annex_schemas::{Attribute, InstanceId, Layout, ModelDictionary, Value};
use annex_snapshot::View;
use foldhash::{HashMap, HashSet};

use super::fingerprint::{Fingerprints, plain};
use super::handover::in_effect;
use crate::Result;
use crate::edit::{Assignment, Editor};
use crate::engine::StoreState;
use crate::schemas::Input;

/// What was taken out of a file.
#[derive(Default)]
pub(crate) struct Returned {
    sets: usize,
    /// The values that the extension is to get.
    edits: Vec<Edit>,
    /// Words for the values that both the file and the model have changed.
    contested: Vec<String>,
}

struct Edit {
    /// The GlobalId of the element or type.
    holder: String,
    set: String,
    name: String,
    value: Value,
}

impl Edit {
    fn describe(&self, holder: impl std::fmt::Display) -> String {
        let value = Input::from(self.value.untyped().clone());
        format!("{holder} {} = {}", self.name, excerpt(&value.to_string()))
    }
}

fn attribute_for<'l>(layout: &'l Layout, set: &str, name: &str) -> Option<&'l Attribute> {
    layout.attributes.iter().find(|attribute| {
        attribute.original_name == name && set_name(attribute).as_deref() == Some(set)
    })
}

/// How a property of the file stands to the extension's value for one element.
#[derive(Clone, Copy, PartialEq)]
enum Standing {
    /// It is the model's value, or was when it was handed over.
    Known,
    /// Only the file has changed it.
    Edited,
    /// The file and the model have both changed it.
    Contested,
    /// It is not the extension's, and stays in the IFC data.
    Foreign,
}

impl Returned {
    /// Takes out of a file the properties that stand for extension data of the model.
    pub(crate) fn take_from(
        blocks: &mut [Cow<'_, RecordBlock>],
        dictionary: &ModelDictionary,
        state: &StoreState,
        model: &View,
    ) -> Result<Self> {
        let mut returned = Self::default();
        // A token that cannot see an extension must not put its data where all can read it.
        let whole = model.clone().showing(|_| true);
        let mut names = HashSet::default();
        for extension in whole.dictionary().extensions() {
            names.extend(
                extension
                    .declarations
                    .iter()
                    .map(|declaration| format!("{}_{}", extension.name, declaration.name)),
            );
        }
        if names.is_empty() {
            return Ok(returned);
        }
        let context = state.query_context(&whole);
        let Some(ifc) = context.ifc() else { return Ok(returned) };
        let mut file = ReturnedFile::new(dictionary, blocks);
        let sets = file.sets_called(&names)?;
        let is_handover =
            sets.iter().any(|set| Fingerprints::in_description(&set.description).is_some());
        let judge = Judge { view: &whole, shown: model, context: &context, ifc, is_handover };
        let mut leaving: HashMap<_, HashSet<_>> = HashMap::default();
        for set in sets {
            for property in &set.properties {
                let standings = set
                    .holders
                    .iter()
                    .map(|holder| judge.standing(holder, &set, property))
                    .collect::<Result<Vec<_>>>()?;
                if standings.is_empty() || standings.contains(&Standing::Foreign) {
                    continue;
                }
                leaving.entry(set.id).or_default().insert(property.id);
                for (holder, standing) in set.holders.iter().zip(standings) {
                    let edit = || Edit {
                        holder: holder.clone(),
                        set: set.name.clone(),
                        name: property.name.clone(),
                        value: property.value.clone(),
                    };
                    match standing {
                        Standing::Edited => returned.edits.push(edit()),
                        Standing::Contested => returned.contested.push(edit().describe(holder)),
                        Standing::Known | Standing::Foreign => {}
                    }
                }
            }
        }
        returned.sets = leaving.len();
        if returned.sets > 0 {
            file.remove(&leaving)?;
            let changes = file.into_changes();
            for block in blocks {
                changes.apply(block);
            }
        }
        Ok(returned)
    }

    pub(crate) fn has_edits(&self) -> bool {
        !self.edits.is_empty()
    }

    /// Writes the recipient's edits into the model as it is after the check-in, and says what was done.
    pub(crate) fn write(self, editor: &mut Editor<'_>) -> Result<()> {
        let mut taken = Vec::new();
        for edit in &self.edits {
            let view = editor.proposal.view.clone();
            // A check-in that keeps edits may have kept the element's deletion.
            for holder in view.existing(view.with_global_id(&edit.holder)?)? {
                let written = match attribute_for(&holder.layout, &edit.set, &edit.name) {
                    Some(attribute) => editor.assign(
                        holder.id,
                        &Assignment::set(&attribute.key(), input_for(attribute, &edit.value)),
                    ),
                    None => Err(crate::error::error!(
                        Refused,
                        "{} has no such attribute, or the token may not write it",
                        holder.mention()
                    )),
                };
                written.map_err(|error| {
                    error.context(format!("cannot take {}.{} from the file", edit.set, edit.name))
                })?;
                taken.push(edit.describe(holder.id));
            }
        }
        let proposal = &mut editor.proposal;
        if self.sets > 0 {
            let sets = if self.sets == 1 {
                "1 property set stands".to_owned()
            } else {
                format!("{} property sets stand", self.sets)
            };
            proposal.note(format!("{sets} for extension data, which is kept out of the IFC data"));
        }
        if !taken.is_empty() {
            proposal.note(format!(
                "these were edited in the file, and go into the extension: {}",
                some_of(taken, 20)
            ));
        }
        if !self.contested.is_empty() {
            proposal.note(format!(
                "the model's values have changed since the handover, and stay; the file says {}",
                some_of(self.contested, 100)
            ));
        }
        Ok(())
    }
}

/// A property's value as the attribute reads it, whichever type the file gives it.
fn input_for(attribute: &Attribute, value: &Value) -> Input {
    let one = |value: &Value| match value.untyped() {
        Value::Text(text) if !matches!(attribute.domain.innermost(), Domain::String(_)) => {
            Input::Literal(text.clone())
        }
        plain => plain.clone().into(),
    };
    match value {
        Value::Aggregate(members) => Input::Aggregate(members.iter().map(one).collect()),
        single => one(single),
    }
}

struct Judge<'j> {
    /// The model before the check-in, with all its extensions.
    view: &'j View,
    /// The same, with those that the caller may see.
    shown: &'j View,
    context: &'j QueryContext<'j>,
    ifc: &'j Ifc<'j>,
    /// Whether the file has any set that Annex wrote, so that others of those names are the recipient's.
    is_handover: bool,
}

impl Judge<'_> {
    fn standing(
        &self,
        holder: &str,
        set: &ReturnedSet,
        property: &ReturnedProperty,
    ) -> Result<Standing> {
        let handed_over = Fingerprints::in_description(&set.description);
        let ids = self.view.with_global_id(holder)?;
        if ids.is_empty() {
            // An element that is new, as a copy of one that was handed over is.
            let is_ours = self.is_handover && self.declares(set, &property.name);
            return Ok(if is_ours { Standing::Edited } else { Standing::Foreign });
        }
        // A faulty file repeats a GlobalId, and then the set may be of any of them.
        let standings = ids
            .iter()
            .map(|id| self.standing_for(*id, set, property, handed_over.as_ref()))
            .collect::<Result<Vec<_>>>()?;
        Ok(match standings[..] {
            [only] => only,
            _ if standings.contains(&Standing::Known) => Standing::Known,
            _ => Standing::Foreign,
        })
    }

    fn standing_for(
        &self,
        id: InstanceId,
        set: &ReturnedSet,
        property: &ReturnedProperty,
        handed_over: Option<&Fingerprints<'_>>,
    ) -> Result<Standing> {
        let layout = self.view.find(id)?.layout;
        let Some(attribute) = attribute_for(&layout, &set.name, &property.name) else {
            return Ok(Standing::Foreign);
        };
        if !self.ifc.own_sets_called(id, &set.name)?.is_empty() {
            return Ok(Standing::Foreign);
        }
        let stored = in_effect(self.context, id, attribute)?;
        let own = self.ifc.handover_value(attribute, &stored).unwrap_or(stored);
        let is_hidden = attribute
            .owner
            .extension
            .as_ref()
            .is_some_and(|name| self.shown.dictionary().extension(name).is_none());
        let ReturnedProperty { name, value, .. } = property;
        Ok(match handed_over {
            Some(then) if then.had(name, value) => Standing::Known,
            // The answer must not tell such a caller whether a guess at the value is right.
            Some(_) if is_hidden => Standing::Edited,
            None if is_hidden => Standing::Foreign,
            _ if plain(&own) == plain(value) => Standing::Known,
            None if self.is_handover && own.is_unset() => Standing::Edited,
            None if self.is_handover => Standing::Contested,
            None => Standing::Foreign,
            Some(then) if own.is_unset() || then.had(name, &own) => Standing::Edited,
            Some(_) => Standing::Contested,
        })
    }

    fn declares(&self, set: &ReturnedSet, name: &str) -> bool {
        self.view.dictionary().extensions().iter().any(|extension| {
            extension.declarations.iter().any(|declaration| {
                set.name == format!("{}_{}", extension.name, declaration.name)
                    && declaration.attributes.iter().any(|attribute| attribute.name == name)
            })
        })
    }
}
