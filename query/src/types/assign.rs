//! Plans that give occurrences a type or take it away, and keep the relationships tidy.

use std::collections::{BTreeMap, BTreeSet};

use annex_log::event::Operation;
use annex_schemas::{InstanceId, Value};
use annex_snapshot::Instance;
use foldhash::HashMap;

use super::fit::Fit;
use super::{Link, does_not_apply};
use crate::lens::LayoutKey;
use crate::plan::Plan;
use crate::ties::is_through;
use crate::{Lens, Planned, Result, Step};

/// By relationship and binding, the occurrences that leave it.
type Departures = BTreeMap<(InstanceId, usize), BTreeSet<InstanceId>>;

impl<'a> Lens<'a> {
    /// Gives occurrences a type in place of any other. One that has it already is left alone.
    pub fn plan_assign(
        &self,
        occurrences: &[InstanceId],
        type_id: InstanceId,
    ) -> Result<Vec<Step>> {
        let (definition, occurrences) =
            (self.find_definition(type_id)?, self.each_once(occurrences)?);
        let mut fits = HashMap::default();
        for layout in occurrences.iter().map(|it| &it.layout) {
            fits.entry(LayoutKey::of(layout)).or_insert_with(|| self.fits(layout));
        }
        let (mut plan, mut departures) = (Plan::default(), Departures::new());
        let mut arrivals = BTreeMap::<_, (&Fit, Vec<_>)>::new();
        for occurrence in &occurrences {
            let mut links = self.links(occurrence)?;
            if let Some(kept) = links.iter().position(|it| it.to == Some(type_id)) {
                links.remove(kept);
                self.unlink(&mut plan, &mut departures, occurrence, &links);
                continue;
            }
            let fits = &fits[&LayoutKey::of(&occurrence.layout)];
            let fit = self.best_fit(fits, &occurrence.layout, &definition.layout);
            let fit = fit.filter(|_| occurrence.id != type_id);
            let fit = fit.ok_or_else(|| does_not_apply(&definition, occurrence))?;
            let holder = self.holder(occurrence, fit, &links)?;
            links.retain(|it| Some(it.by) != holder || it.binding != fit.binding);
            self.unlink(&mut plan, &mut departures, occurrence, &links);
            if let Some(holder) = holder {
                plan.set(holder, &fit.layout.attributes[fit.definition].key(), type_id.into());
            } else {
                let key = (fit.binding, fit.layout.entity.to_string());
                arrivals.entry(key).or_insert((fit, Vec::new())).1.push(occurrence);
            }
        }
        self.depart(&mut plan, &departures)?;
        for (fit, arriving) in arrivals.into_values() {
            self.relate(&mut plan, fit, &arriving, type_id, &departures)?;
        }
        Ok(plan.steps)
    }

    /// Takes away the types of occurrences. One that has none is left alone.
    pub fn plan_unassign(&self, occurrences: &[InstanceId]) -> Result<Vec<Step>> {
        self.require_bindings()?;
        let (mut plan, mut departures) = (Plan::default(), Departures::new());
        for occurrence in self.each_once(occurrences)? {
            self.unlink(&mut plan, &mut departures, &occurrence, &self.links(&occurrence)?);
        }
        self.depart(&mut plan, &departures)?;
        Ok(plan.steps)
    }

    fn each_once(&self, ids: &[InstanceId]) -> Result<Vec<Instance<'a>>> {
        ids.iter().collect::<BTreeSet<_>>().into_iter().map(|id| self.find(*id)).collect()
    }

    /// The instance in which one write changes the type: the occurrence itself, or a relationship
    /// that can hold no other occurrence.
    fn holder(
        &self,
        occurrence: &Instance<'a>,
        fit: &Fit,
        links: &[Link],
    ) -> Result<Option<InstanceId>> {
        match &fit.occurrences {
            None => Ok(Some(occurrence.id)),
            Some((_, reach)) if reach.capacity.is_some() => Ok(None),
            Some(_) => {
                let held = self.existing(links.iter().map(|it| it.by))?;
                Ok(held.iter().find(|it| it.layout.entity == fit.layout.entity).map(|it| it.id))
            }
        }
    }

    fn unlink(
        &self,
        plan: &mut Plan,
        departures: &mut Departures,
        occurrence: &Instance<'a>,
        links: &[Link],
    ) {
        for link in links {
            if let Some(attribute) = self.bindings[link.binding].direct_link(&occurrence.layout) {
                plan.set(occurrence.id, &attribute.key(), Planned::Value(Value::Unset));
            } else {
                departures.entry((link.by, link.binding)).or_default().insert(occurrence.id);
            }
        }
    }

    fn depart(&self, plan: &mut Plan, departures: &Departures) -> Result<()> {
        let mut done = BTreeSet::new();
        for (&(id, binding), leaving) in departures {
            let relationship = self.find(id)?;
            let ends = self.bindings[binding].ends_in(&relationship.layout);
            // A relationship and its supertype may both be bound.
            let (Some((Some(end), _)), true) = (ends, done.insert(id)) else { continue };
            let attribute = &relationship.layout.attributes[end];
            let members = self.view.references(&relationship, attribute)?;
            let (gone, staying): (Vec<_>, _) =
                members.into_iter().partition(|it| leaving.contains(it));
            if self.existing(staying)?.is_empty() {
                plan.delete(id);
            } else {
                plan.write(id, &attribute.key(), Operation::Remove, Planned::all(gone));
            }
        }
        Ok(())
    }

    /// Adds occurrences to the type's relationship, of which IFC allows only one, or else makes
    /// as many as they need.
    fn relate(
        &self,
        plan: &mut Plan,
        fit: &Fit,
        arriving: &[&Instance<'a>],
        type_id: InstanceId,
        departures: &Departures,
    ) -> Result<()> {
        let Some((end, reach)) = &fit.occurrences else { return Ok(()) };
        let (near, far) = (&fit.layout.attributes[*end], &fit.layout.attributes[fit.definition]);
        let all = |them: &[&Instance<'a>]| Planned::all(them.iter().map(|it| it.id));
        for referrer in self.view.referrers(type_id)? {
            let by = &referrer.instance;
            if by.layout.entity == fit.layout.entity
                && is_through(&referrer, far)
                && !departures.contains_key(&(by.id, fit.binding))
                && let Value::Aggregate(members) = &*self.view.value(by, near)?
                && reach.capacity.is_some_and(|it| members.len() + arriving.len() <= it)
            {
                plan.write(by.id, &near.key(), Operation::Add, all(arriving));
                return Ok(());
            }
        }
        for together in arriving.chunks(reach.capacity.unwrap_or(1)) {
            let held = if reach.capacity.is_some() { all(together) } else { together[0].id.into() };
            let mut values = vec![(near.key(), held), (far.key(), type_id.into())];
            values.extend(self.owner_history(&fit.layout, together[0])?);
            plan.create(fit.layout.entity.to_string(), values);
        }
        Ok(())
    }
}
