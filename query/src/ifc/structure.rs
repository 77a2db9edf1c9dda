//! Wholes and parts: containers, aggregates, nests and openings.

use annex_snapshot::Instance;
use foldhash::HashSet;

use crate::limits::MAX_CHAIN;
use crate::ties::Relation::{self, Adheres, Aggregated, Contained, Fills, Heads, Nested, Voids};
use crate::{Lens, Result};

/// The ways of having a parent, in order of precedence.
const PARENTAGE: [Relation; 6] = [Contained, Aggregated, Nested, Fills, Voids, Adheres];

/// `first` and what `next` leads to from it, until that is nothing new.
pub(super) fn chain<'a>(
    first: Option<Instance<'a>>,
    next: impl Fn(&Instance<'a>) -> Result<Option<Instance<'a>>>,
) -> Result<Vec<Instance<'a>>> {
    let (mut chain, mut last) = (Vec::<Instance<'a>>::new(), first);
    while let Some(link) = last.filter(|it| chain.iter().all(|earlier| earlier.id != it.id)) {
        last = if chain.len() + 1 < MAX_CHAIN { next(&link)? } else { None };
        chain.push(link);
    }
    Ok(chain)
}

impl<'a> Lens<'a> {
    fn first_tied(&self, of: &Instance<'a>, relation: Relation) -> Result<Option<Instance<'a>>> {
        Ok(self.tied(of.id, relation)?.into_iter().next())
    }

    pub(crate) fn parent(&self, instance: &Instance<'a>) -> Result<Option<Instance<'a>>> {
        let mut parents = PARENTAGE.iter().map(|it| self.first_tied(instance, *it));
        parents.find_map(Result::transpose).transpose()
    }

    /// The nearest instance of an entity among the parent, its parent, and so on.
    pub(crate) fn enclosing(
        &self,
        of: &Instance<'a>,
        entity: &str,
    ) -> Result<Option<Instance<'a>>> {
        let parents = chain(self.parent(of)?, |it| self.parent(it))?;
        Ok(parents.into_iter().find(|it| it.layout.is_a(None, entity)))
    }

    /// The spatial element that contains an instance, or the whole of which it is a part.
    pub(crate) fn container(&self, instance: &Instance<'a>) -> Result<Option<Instance<'a>>> {
        let wholes = chain(Some(instance.clone()), |it| match self.first_tied(it, Contained)? {
            Some(_) => Ok(None),
            None => self.parent(it),
        })?;
        wholes.last().map_or(Ok(None), |it| self.first_tied(it, Contained))
    }

    /// Where an instance is, from the inside out: a space, its storey, building and site.
    pub(crate) fn locations(&self, instance: &Instance<'a>) -> Result<Vec<Instance<'a>>> {
        let innermost = match self.container(instance)? {
            None => self.first_tied(instance, Aggregated)?,
            container => container,
        };
        let places = chain(innermost, |it| self.first_tied(it, Aggregated))?;
        Ok(places.into_iter().take_while(|it| !it.layout.is_a(None, "IfcProject")).collect())
    }

    /// Everything above an instance by any way of having a parent, and itself if it is a parent.
    pub(crate) fn forebears(&self, instance: &Instance<'a>) -> Result<Vec<Instance<'a>>> {
        let (mut found, mut next) = (vec![instance.id], 0);
        let mut seen: HashSet<_> = found.iter().copied().collect();
        while let Some(id) = found.get(next).filter(|_| next < MAX_CHAIN) {
            let ties = self.ties(*id)?;
            let parents = ties.iter().filter(|it| PARENTAGE.contains(&it.relation));
            found.extend(parents.filter_map(|it| it.to).filter(|it| seen.insert(*it)));
            next += 1;
        }
        let is_parent = self.ties(instance.id)?.iter().any(|it| it.relation == Heads);
        self.existing(found.into_iter().skip(usize::from(!is_parent)))
    }
}
