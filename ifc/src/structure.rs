//! Wholes and parts: containers, aggregates, nests and openings.

use annex_snapshot::Instance;
use foldhash::HashSet;

use crate::Relationship::{self, Container, FilledOpening, Host, Nest, Surface, Whole};
use crate::limits::MAX_CHAIN;
use crate::model::chain;
use crate::{Ifc, Result};

/// The ways of having a parent, in order of precedence.
const PARENTAGE: [Relationship; 6] = [Container, Whole, Nest, FilledOpening, Host, Surface];

/// The levels of a building's spatial structure.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "the names say all")]
pub enum Spatial {
    Space,
    Storey,
    Building,
    Site,
}

impl Spatial {
    fn entity(self) -> &'static str {
        match self {
            Self::Space => "IfcSpace",
            Self::Storey => "IfcBuildingStorey",
            Self::Building => "IfcBuilding",
            Self::Site => "IfcSite",
        }
    }
}

impl<'a> Ifc<'a> {
    /// What an instance is contained in, or else is a part, a filling or a feature of.
    pub fn parent(&self, of: &Instance<'a>) -> Result<Option<Instance<'a>>> {
        let mut parents = PARENTAGE.iter().map(|kind| self.first_related(of.id, *kind));
        parents.find_map(Result::transpose).transpose()
    }

    /// The nearest spatial element of one level among the parent, its parent, and so on.
    pub fn enclosing(&self, of: &Instance<'a>, level: Spatial) -> Result<Option<Instance<'a>>> {
        let parents = chain(self.parent(of)?, |child| self.parent(child))?;
        Ok(parents.into_iter().find(|parent| parent.layout.is_a(None, level.entity())))
    }

    /// The spatial element that contains an instance, or the whole of which it is a part.
    pub fn container(&self, of: &Instance<'a>) -> Result<Option<Instance<'a>>> {
        let wholes =
            chain(Some(of.clone()), |part| match self.first_related(part.id, Container)? {
                Some(_) => Ok(None),
                None => self.parent(part),
            })?;
        wholes.last().map_or(Ok(None), |whole| self.first_related(whole.id, Container))
    }

    /// Where an instance is, from the inside out: a space, its storey, building and site.
    pub fn locations(&self, of: &Instance<'a>) -> Result<Vec<Instance<'a>>> {
        let innermost = match self.container(of)? {
            None => self.first_related(of.id, Whole)?,
            container => container,
        };
        let places = chain(innermost, |place| self.first_related(place.id, Whole))?;
        Ok(places.into_iter().take_while(|place| !place.layout.is_a(None, "IfcProject")).collect())
    }

    /// Everything above an instance by any way of having a parent, and itself if it is a parent.
    pub fn ancestors(&self, of: &Instance<'a>) -> Result<Vec<Instance<'a>>> {
        let mut found = vec![of.id];
        let mut seen: HashSet<_> = found.iter().copied().collect();
        let mut next = 0;
        while let Some(id) = found.get(next).filter(|_| next < MAX_CHAIN) {
            let all = self.relationships(*id)?;
            let parents =
                all.iter().filter(|related| PARENTAGE.contains(&related.spelling.relationship));
            found.extend(
                parents.filter_map(|related| related.to).filter(|parent| seen.insert(*parent)),
            );
            next += 1;
        }
        let is_parent = self.is_object_of(of.id, &PARENTAGE)?;
        Ok(self.view.existing(found.into_iter().skip(usize::from(!is_parent)))?)
    }
}
