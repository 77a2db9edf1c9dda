//! What the stand-ins of a map stand for. The kinds and keys on the right are the target's.

use foldhash::HashMap;

use super::{AttributeKey, Kind, Member, TypeCatalog};

#[derive(Clone, Debug, Default)]
pub(crate) struct StandIns {
    pub(crate) entities: HashMap<Kind, Vec<Kind>>,
    pub(crate) attributes: HashMap<AttributeKey, StandInAttribute>,
}

#[derive(Clone, Debug)]
pub(crate) struct StandInAttribute {
    pub(crate) target: AttributeKey,
    /// The entity or entity extension that declares it, and its name there.
    pub(crate) owner: String,
    pub(crate) name: String,
    pub(crate) is_added: bool,
    pub(crate) is_inherited: bool,
}

impl TypeCatalog {
    /// Makes `kind` a stand-in, given one of `attributes` for each of its members.
    pub(crate) fn stand_in_for(
        &mut self,
        kind: Kind,
        entities: Vec<Kind>,
        attributes: impl Iterator<Item = StandInAttribute>,
    ) {
        self.stand_ins.entities.insert(kind, entities);
        for (at, attribute) in attributes.enumerate() {
            let member = &mut self.edit(kind).members[at];
            // Declaring an extension changes no constructor.
            member.is_parameter = !attribute.is_added;
            let key = member.key;
            self.stand_ins.attributes.insert(key, attribute);
        }
    }

    /// The attribute of a stand-in that `\owner.name` means.
    pub(crate) fn declared_by(&self, kind: Kind, owner: &str, name: &str) -> Option<&Member> {
        self[kind].members.iter().find(|member| {
            self.stand_ins.attributes.get(&member.key).is_some_and(|attribute| {
                attribute.owner.eq_ignore_ascii_case(owner)
                    && attribute.name.eq_ignore_ascii_case(name)
            })
        })
    }
}
