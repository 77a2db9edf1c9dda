//! Giving occurrences a type or taking it away, and keeping the relationships tidy.

use std::collections::{BTreeMap, BTreeSet};

use annex_log::event::Operation;
use annex_schemas::{InstanceId, Value};
use annex_snapshot::{Instance, InstanceWriter, LayoutKey};
use foldhash::HashMap;

use super::fit::Fit;
use super::{BindingEnds, TypeReference, does_not_apply};
use crate::{QueryContext, QueryError, Result};

/// By relationship and binding, the occurrences that leave it.
type Departures = BTreeMap<(InstanceId, usize), BTreeSet<InstanceId>>;

impl<'a> QueryContext<'a> {
    /// Gives occurrences a type in place of any other. One that has it already is left alone.
    pub fn assign_type<W: InstanceWriter<Error: From<QueryError>>>(
        &self,
        occurrences: &[InstanceId],
        type_id: InstanceId,
        writer: &mut W,
    ) -> Result<(), W::Error> {
        let definition = self.find_definition(type_id)?;
        let occurrences = self.each_once(occurrences)?;
        let mut fits = HashMap::default();
        for layout in occurrences.iter().map(|instance| &instance.layout) {
            fits.entry(LayoutKey::of(layout)).or_insert_with(|| self.fits(layout));
        }
        let mut departures = Departures::new();
        let mut arrivals = BTreeMap::<_, (&Fit, Vec<_>)>::new();
        for occurrence in &occurrences {
            let mut links = self.links(occurrence)?;
            if let Some(kept) = links.iter().position(|link| link.to == Some(type_id)) {
                links.remove(kept);
                self.unlink(writer, &mut departures, occurrence, &links)?;
                continue;
            }
            let fits = &fits[&LayoutKey::of(&occurrence.layout)];
            let fit = self.best_fit(fits, &occurrence.layout, &definition.layout);
            let fit = fit.filter(|_| occurrence.id != type_id);
            let fit = fit.ok_or_else(|| does_not_apply(&definition, occurrence))?;
            let holder = self.holder(occurrence, fit, &links)?;
            links.retain(|link| Some(link.by) != holder || link.binding != fit.binding);
            self.unlink(writer, &mut departures, occurrence, &links)?;
            if let Some(holder) = holder {
                writer.set(
                    holder,
                    &fit.layout.attributes[fit.definition].key(),
                    Value::Reference(type_id),
                )?;
            } else {
                let key = (fit.binding, fit.layout.entity.to_string());
                arrivals.entry(key).or_insert((fit, Vec::new())).1.push(occurrence);
            }
        }
        self.depart(writer, &departures)?;
        for (fit, arriving) in arrivals.into_values() {
            self.relate(writer, fit, &arriving, type_id, &departures)?;
        }
        Ok(())
    }

    /// Takes away the types of occurrences. One that has none is left alone.
    pub fn unassign_type<W: InstanceWriter<Error: From<QueryError>>>(
        &self,
        occurrences: &[InstanceId],
        writer: &mut W,
    ) -> Result<(), W::Error> {
        self.require_bindings()?;
        let mut departures = Departures::new();
        for occurrence in self.each_once(occurrences)? {
            self.unlink(writer, &mut departures, &occurrence, &self.links(&occurrence)?)?;
        }
        self.depart(writer, &departures)?;
        Ok(())
    }

    fn each_once(&self, ids: &[InstanceId]) -> Result<Vec<Instance<'a>>> {
        ids.iter().collect::<BTreeSet<_>>().into_iter().map(|id| Ok(self.view.find(*id)?)).collect()
    }

    /// The instance in which one write changes the type: the occurrence itself, or a relationship
    /// that can hold no other occurrence.
    fn holder(
        &self,
        occurrence: &Instance<'a>,
        fit: &Fit,
        links: &[TypeReference],
    ) -> Result<Option<InstanceId>> {
        match &fit.occurrences {
            None => Ok(Some(occurrence.id)),
            Some((_, reach)) if reach.capacity.is_some() => Ok(None),
            Some(_) => {
                let held = self.view.existing(links.iter().map(|link| link.by))?;
                Ok(held
                    .iter()
                    .find(|instance| instance.layout.entity == fit.layout.entity)
                    .map(|instance| instance.id))
            }
        }
    }

    fn unlink<W: InstanceWriter<Error: From<QueryError>>>(
        &self,
        writer: &mut W,
        departures: &mut Departures,
        occurrence: &Instance<'a>,
        links: &[TypeReference],
    ) -> Result<(), W::Error> {
        for link in links {
            if let Some(attribute) = self.bindings[link.binding].direct_link(&occurrence.layout) {
                writer.set(occurrence.id, &attribute.key(), Value::Unset)?;
            } else {
                departures.entry((link.by, link.binding)).or_default().insert(occurrence.id);
            }
        }
        Ok(())
    }

    fn depart<W: InstanceWriter<Error: From<QueryError>>>(
        &self,
        writer: &mut W,
        departures: &Departures,
    ) -> Result<(), W::Error> {
        let mut done = BTreeSet::new();
        for (&(id, binding), leaving) in departures {
            let relationship = self.view.find(id)?;
            let ends = self.bindings[binding].ends_in(&relationship.layout);
            // A relationship and its supertype may both be bound.
            let (Some(BindingEnds { occurrences: Some(end), .. }), true) = (ends, done.insert(id))
            else {
                continue;
            };
            let attribute = &relationship.layout.attributes[end];
            let members = self.view.references(&relationship, attribute)?;
            let (gone, staying): (Vec<_>, _) =
                members.into_iter().partition(|id| leaving.contains(id));
            if self.view.existing(staying)?.is_empty() {
                writer.delete(id)?;
            } else {
                writer.write(id, &attribute.key(), Operation::Remove, Value::references(gone))?;
            }
        }
        Ok(())
    }

    /// Adds occurrences to the type's relationship, of which IFC allows only one, or else makes
    /// as many as they need.
    fn relate<W: InstanceWriter<Error: From<QueryError>>>(
        &self,
        writer: &mut W,
        fit: &Fit,
        arriving: &[&Instance<'a>],
        type_id: InstanceId,
        departures: &Departures,
    ) -> Result<(), W::Error> {
        let Some((end, reach)) = &fit.occurrences else { return Ok(()) };
        let near = &fit.layout.attributes[*end];
        let far = &fit.layout.attributes[fit.definition];
        let all =
            |them: &[&Instance<'a>]| Value::references(them.iter().map(|instance| instance.id));
        for referrer in self.view.referrers(type_id)? {
            let by = &referrer.instance;
            if by.layout.entity == fit.layout.entity
                && referrer.is_through(far)
                && !departures.contains_key(&(by.id, fit.binding))
                && let Value::Aggregate(members) = &*self.view.value(by, near)?
                && reach.capacity.is_some_and(|it| members.len() + arriving.len() <= it)
            {
                writer.write(by.id, &near.key(), Operation::Add, all(arriving))?;
                return Ok(());
            }
        }
        for together in arriving.chunks(reach.capacity.unwrap_or(1)) {
            let held = if reach.capacity.is_some() {
                all(together)
            } else {
                Value::Reference(together[0].id)
            };
            let mut values = vec![(near.key(), held), (far.key(), Value::Reference(type_id))];
            if let Some(ifc) = self.ifc() {
                values
                    .extend(ifc.owner_history(&fit.layout, together[0]).map_err(QueryError::from)?);
            }
            writer.create(&fit.layout.entity.to_string(), values)?;
        }
        Ok(())
    }
}
