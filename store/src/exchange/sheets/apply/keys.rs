//! Which instance a row of a table is about.

use annex_ifc::entity;
use annex_query::{Column, QueryContext, Selector};
use annex_schemas::text::{excerpt, some_of};
use annex_schemas::{InstanceId, Layout, Value};
use foldhash::HashMap;

use super::headings::Names;
use super::sheet::{KeyColumn, Row, Sheet, folded, key_of, may_be_attribute};
use crate::edit::Editor;
use crate::error::{error, fail};
use crate::exchange::sheets::{DecimalMark, TableOptions, cell};
use crate::names::InstanceRef;
use crate::{Reason, Result};

/// The columns of a table that identify its rows, in one version of a model.
pub(super) struct Keys<'k> {
    editor: &'k Editor<'k>,
    /// The ids and GlobalIds, the most telling first.
    identities: Vec<Identity<'k>>,
    chosen: Option<ChosenKey>,
}

struct Identity<'k> {
    place: usize,
    heading: &'k str,
    kind: KeyColumn,
}

/// The column that the caller has named as the key, with the instances by their values in it.
struct ChosenKey {
    place: usize,
    name: String,
    by_value: HashMap<KeyValue, Vec<InstanceId>>,
}

/// A number is matched by its size, and text by its spelling: `007` is not `7`.
#[derive(PartialEq, Eq, Hash)]
enum KeyValue {
    Text(String),
    Number(String),
}

impl KeyValue {
    fn of_number(number: f64) -> Self {
        Self::Number(format!("{number:.12e}"))
    }
}

/// Whether the caller has asked to pass over the column with this heading.
pub(super) fn is_ignored(heading: &str, options: &TableOptions) -> bool {
    options.ignored_columns.iter().any(|ignored| folded(ignored) == folded(heading))
}

impl<'k> Keys<'k> {
    pub(super) fn of(
        sheet: &'k Sheet,
        options: &TableOptions,
        editor: &'k Editor<'k>,
        context: &QueryContext<'_>,
    ) -> Result<Self> {
        let headings = || {
            sheet.header.texts().enumerate().filter(|(_, heading)| !is_ignored(heading, options))
        };
        let chosen = options
            .key
            .as_ref()
            .and_then(|key| headings().find(|(_, heading)| folded(heading) == folded(key)));
        let mut identities: Vec<_> = headings()
            .filter_map(|(place, heading)| {
                Some(Identity { place, heading, kind: key_of(heading)? })
            })
            .collect();
        identities.sort_by_key(|key| (may_be_attribute(key.heading), key.kind != KeyColumn::Id));
        let is_identity = |heading: &str| key_of(heading).is_some() && !may_be_attribute(heading);
        if let Some((place, heading)) = chosen {
            identities.retain(|key| {
                if is_identity(heading) { key.place == place } else { is_identity(key.heading) }
            });
        } else if options.force && identities.iter().any(|key| key.kind == KeyColumn::GlobalId) {
            // Another model's ids mean nothing here.
            identities.retain(|key| key.kind == KeyColumn::GlobalId);
        }
        let chosen = chosen.filter(|(_, heading)| !is_identity(heading));
        let chosen = chosen
            .map(|(place, heading)| ChosenKey::index(place, heading, options, editor, context))
            .transpose()?;
        Ok(Self { editor, identities, chosen })
    }

    fn has_attribute(&self, id: InstanceId, heading: &str) -> Result<bool> {
        Ok(may_be_attribute(heading) && self.editor.layout_of(id)?.attribute(heading).is_ok())
    }

    /// What a row gives as an id or as a GlobalId.
    pub(super) fn given<'r>(&self, row: &'r Row, kind: KeyColumn) -> Option<&'r str> {
        let of_kind =
            self.identities.iter().filter(|key| key.kind == kind && !may_be_attribute(key.heading));
        of_kind.map(|key| cell::unguard(row.text(key.place))).find(|text| !text.is_empty())
    }

    /// What a row gives in the column that the caller has named as the key.
    pub(super) fn chosen_value<'r>(&self, row: &'r Row) -> Option<&'r str> {
        self.chosen.as_ref().map(|key| row.text(key.place)).filter(|text| !text.is_empty())
    }

    /// The instance that a row is about. Where it has several keys, they must agree. The error is
    /// `NotFound` if the row means none.
    pub(super) fn instance(&self, row: &Row) -> Result<InstanceId> {
        let filled = self.identities.iter().map(|key| (key, cell::unguard(row.text(key.place))));
        let mut filled = filled.filter(|(_, text)| !text.is_empty());
        let named = |kind, text: &str| match kind {
            // A data frame makes reals of the ids in a column that has a gap.
            KeyColumn::Id => InstanceRef::parse(text.strip_suffix(".0").unwrap_or(text)),
            KeyColumn::GlobalId => InstanceRef::GlobalId(text.to_owned()),
        };
        let id = if let Some(key) = &self.chosen {
            key.instance(cell::unguard(row.text(key.place)), self.editor)?
        } else {
            let Some((key, text)) = filled.next() else {
                fail!(NotFound, "it has no id or GlobalId")
            };
            let id = self.editor.checker().resolve(&named(key.kind, text))?;
            if self.has_attribute(id, key.heading)? {
                fail!(
                    Invalid,
                    "{} could be the row's id or the attribute of that name; add a column called id, in small letters",
                    key.heading
                );
            }
            id
        };
        for (key, text) in filled {
            if !self.has_attribute(id, key.heading)?
                && named(KeyColumn::Id, text) != InstanceRef::Id(id)
                && !self.editor.proposal.view.with_global_id(text)?.contains(&id)
            {
                fail!(Invalid, "{id} is not the instance {}", excerpt(text));
            }
        }
        Ok(id)
    }
}

impl ChosenKey {
    fn index(
        place: usize,
        heading: &str,
        options: &TableOptions,
        editor: &Editor<'_>,
        context: &QueryContext<'_>,
    ) -> Result<Self> {
        let view = &editor.proposal.view;
        let may_be_meant = |layout: &Layout| match context.ifc() {
            Some(_) => entity::is_element(layout) || layout.entity.extension.is_some(),
            None => {
                heading.contains('.')
                    || layout
                        .attributes
                        .iter()
                        .any(|attribute| folded(&attribute.name) == folded(heading))
            }
        };
        let ids = match options.key_among.as_ref().or(options.create.as_ref()) {
            Some(selector) => Selector::parse(selector, context, true)?.select(
                context,
                InstanceId(0),
                usize::MAX,
            )?,
            None => view.all_of(&may_be_meant)?,
        };
        let names = Names::of(view, context, ids.clone())?;
        let resolve = || names.known(heading, "")?.map_or_else(|| names.unknown(heading), Ok);
        let name = resolve()
            .map_err(|error| {
                error.because(None).context(format!("cannot match rows by {}", excerpt(heading)))
            })?
            .name;
        let column = Column::parse(&name, context)?;
        let mut by_value: HashMap<_, Vec<_>> = HashMap::default();
        for id in ids {
            let value = column.value(context, id)?;
            let key = match value.untyped() {
                Value::Unset => continue,
                other => other.as_number().map_or_else(
                    || KeyValue::Text(cell::plain(&value, DecimalMark::Point).trim().to_owned()),
                    KeyValue::of_number,
                ),
            };
            by_value.entry(key).or_default().push(id);
        }
        Ok(Self { place, name, by_value })
    }

    fn instance(&self, text: &str, editor: &Editor<'_>) -> Result<InstanceId> {
        let Self { name, by_value, .. } = self;
        if text.is_empty() {
            fail!(NotFound, "it has no {name}");
        }
        let as_number = text.parse().ok().map(KeyValue::of_number);
        let ids = [Some(KeyValue::Text(text.to_owned())), as_number]
            .into_iter()
            .flatten()
            .filter_map(|key| by_value.get(&key))
            .flatten();
        let mut found = editor.proposal.view.existing(ids.copied())?;
        // A door's opening and its type often bear its name and its tag.
        let is_secondary = |layout: &Layout| entity::is_type(layout) || entity::is_feature(layout);
        if !found.iter().all(|instance| is_secondary(&instance.layout)) {
            found.retain(|instance| !is_secondary(&instance.layout));
        }
        match &found[..] {
            [only] => Ok(only.id),
            [] => Err(error!(NotFound, "nothing has the {name} {}", excerpt(text))),
            several => {
                let several = some_of(several.iter().map(annex_snapshot::Instance::mention), 4);
                Err(error!(
                    (Invalid, Reason::AmbiguousKey),
                    "several have the {name} {}: {several}",
                    excerpt(text)
                ))
            }
        }
    }
}
