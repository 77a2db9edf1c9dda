//! What the shape of an element depends on, apart from where the element stands.
//!
//! A geometry kernel reads whole files. So each element is described as the smallest model that has its
//! shape: the project's units, the element at the origin with no name, its openings and its material.
//! Elements that differ only in place or in data then have the same description, and so has an element
//! in two versions.

use annex_schemas::{InstanceId, Layout, Record, Value, complex};
use annex_snapshot::Instance;
use foldhash::{HashMap, HashSet};

use crate::error::refuse;
use crate::model::chain;
use crate::placement::{Transform, Vector};
pub use crate::stations::Station;
use crate::{Ifc, Relationship, Result, entity};

/// The identifiers of representations that are something other than what one sees of an element.
const NO_BODIES: [&str; 11] = [
    "Annotation",
    "Axis",
    "BoundingBox",
    "Box",
    "Clearance",
    "CoG",
    "FootPrint",
    "Lighting",
    "Plan",
    "Profile",
    "Reference",
];

/// The types of representations that have faces.
const WITH_FACES: [&str; 13] = [
    "AdvancedBrep",
    "AdvancedSurface",
    "AdvancedSweptSolid",
    "Brep",
    "CSG",
    "Clipping",
    "MappedRepresentation",
    "SectionedSpine",
    "SolidModel",
    "Surface3D",
    "SurfaceModel",
    "SweptSolid",
    "Tessellation",
];

/// The instances that colour another, each with the attribute that says which.
const COLOURINGS: [(&str, &str); 3] = [
    ("IfcStyledItem", "Item"),
    ("IfcIndexedColourMap", "MappedTo"),
    ("IfcMaterialDefinitionRepresentation", "RepresentedMaterial"),
];

/// The ids that must be free above a model's highest.
const MOST_OWN_RECORDS: u64 = 1 << 32;

/// The smallest model that has the shape of one element.
#[derive(Debug)]
pub struct ShapeSource {
    /// The id of the first of `records`. The others follow it.
    pub first_id: InstanceId,
    /// Made-up instances, which refer to each other and to the model's. The last is the element.
    pub records: Vec<Record>,
    /// Instances of the model that are needed although nothing refers to them.
    pub also: Vec<InstanceId>,
    /// Where the shape's origin lies in the project, in metres.
    pub origin: Vector,
    /// Its x, y and z axes there.
    pub axes: [Vector; 3],
    /// Why that place is not exact, if it is not.
    pub caveat: Option<&'static str>,
}

/// The shapes of one version.
pub struct Shapes<'i, 'a> {
    ifc: &'i Ifc<'a>,
    units: Value,
    metres_per_unit: f64,
    colourings: HashMap<InstanceId, Vec<InstanceId>>,
    /// The openings in each element that has any.
    openings: HashMap<InstanceId, Vec<InstanceId>>,
    /// The linear placements that have been located.
    located: HashMap<InstanceId, (Station, Transform)>,
}

/// How high an entity stands among those whose instances are worth hashing by themselves, with all that they
/// refer to: many elements share them, or they seldom change. It is 0 for any other.
pub fn hashing_rank(entity: &str) -> u8 {
    match entity {
        "IFCSHAPEREPRESENTATION" => 2,
        "IFCREPRESENTATIONMAP" | "IFCUNITASSIGNMENT" => 1,
        _ => 0,
    }
}

fn is_opening(layout: &Layout) -> bool {
    layout.is_a(None, "IfcFeatureElementSubtraction")
}

impl<'i, 'a> Shapes<'i, 'a> {
    /// Reads what all the shapes of a version have in common.
    pub fn of(ifc: &'i Ifc<'a>) -> Result<Self> {
        let view = ifc.view;
        if view.highest_id().0.checked_add(MOST_OWN_RECORDS).is_none() {
            refuse!("the model's ids are too high to work out its shapes");
        }
        let mut colourings = HashMap::<_, Vec<_>>::default();
        for (name, attribute) in COLOURINGS {
            for id in view.all_of(&|layout| layout.is_a(None, name))? {
                for target in view.base_value(&view.find(id)?, attribute)?.referenced_ids() {
                    colourings.entry(target).or_default().push(id);
                }
            }
        }
        let mut openings = HashMap::<_, Vec<_>>::default();
        for opening in view.all_of(&is_opening)? {
            for host in ifc.related(opening, Relationship::Host)? {
                openings.entry(host.id).or_default().push(opening);
            }
        }
        let units = match ifc.project()? {
            Some(project) => view.base_value(&project, "UnitsInContext")?.into_owned(),
            None => Value::Unset,
        };
        let metres_per_unit = ifc.length_units()?.map_or(1.0, |units| units.project.to_si(1.0));
        Ok(Self { ifc, units, metres_per_unit, colourings, openings, located: HashMap::default() })
    }

    /// Takes note of the point and the tangent that a station's curve has there.
    pub fn locate(&mut self, station: Station, on_curve: [Vector; 2]) -> Result<()> {
        let local = self.ifc.local_at(&station, on_curve)?;
        self.located.extend(local.map(|local| (station.placement, (station, local))));
        Ok(())
    }

    /// A placement of any kind within the one that it is relative to, if that is known.
    fn local(&self, placement: &Instance<'a>) -> Result<Option<Transform>> {
        if let Some((_, local)) = self.located.get(&placement.id) {
            return Ok(Some(*local));
        }
        match self.ifc.view.target(placement, "CartesianPosition")? {
            Some(axes) => self.ifc.axes(&axes),
            None => self.ifc.local(placement),
        }
    }

    fn has_cant(&self, product: &Instance<'a>) -> Result<bool> {
        if self.located.is_empty() {
            return Ok(false);
        }
        let placements =
            self.ifc.outward_from(self.ifc.view.target(product, "ObjectPlacement")?)?;
        Ok(placements
            .iter()
            .filter_map(|placement| self.located.get(&placement.id))
            .any(|(station, _)| station.has_cant))
    }

    /// All that may have a shape to show, in order of id. Openings show only as holes.
    pub fn products(&self) -> Result<Vec<InstanceId>> {
        let is_shown = |layout: &Layout| {
            layout.is_a(None, "IfcProduct")
                && !is_opening(layout)
                && !layout.is_a(None, "IfcAnnotation")
                && !layout.is_new_entity()
        };
        Ok(self.ifc.view.all_of(&is_shown)?)
    }

    /// Whether a product is one of these, or a part of one.
    pub fn is_among(&self, product: InstanceId, chosen: &HashSet<InstanceId>) -> Result<bool> {
        Ok(self.with_wholes(product)?.iter().any(|whole| chosen.contains(&whole.id)))
    }

    /// Each instance that has a colouring, with that colouring.
    pub fn colourings(&self) -> impl Iterator<Item = (InstanceId, InstanceId)> {
        self.colourings
            .iter()
            .flat_map(|(target, all)| all.iter().map(|colouring| (*target, *colouring)))
    }

    /// The instances that give colours to one.
    pub fn colourings_of(&self, id: InstanceId) -> &[InstanceId] {
        self.colourings.get(&id).map_or(&[], Vec::as_slice)
    }

    /// The description of a product's shape, if it has a body.
    pub fn source(&self, id: InstanceId) -> Result<Option<ShapeSource>> {
        let (ifc, view) = (self.ifc, self.ifc.view);
        let product = view.find(id)?;
        let bodies = self.bodies(&product)?;
        if bodies.is_empty() {
            return Ok(None);
        }
        let mut openings = Vec::new();
        for whole in self.with_wholes(id)? {
            openings.extend(
                view.existing(self.openings.get(&whole.id).into_iter().flatten().copied())?,
            );
        }

        // Where any place is not known, as on a grid, the kernel works out all of them.
        let place_of = |product| {
            ifc.absolute_by(view.target(product, "ObjectPlacement")?, |placement| {
                self.local(placement)
            })
        };
        let places = openings.iter().chain([&product]).map(place_of);
        let places = places.collect::<Result<Option<Vec<_>>>>()?;
        let frame =
            places.as_ref().and_then(|all| all.last().copied()).unwrap_or(Transform::IDENTITY);
        let mut source = ShapeSource {
            first_id: InstanceId(view.highest_id().0 + 1),
            records: Vec::new(),
            also: Vec::new(),
            origin: frame.origin.map(|length| length * self.metres_per_unit),
            axes: frame.axes,
            caveat: self
                .has_cant(&product)?
                .then_some("it is placed without the cant of its track"),
        };
        let mut placements = Vec::new();
        for (index, placed) in openings.iter().chain([&product]).enumerate() {
            placements.push(if let Some(places) = &places {
                source.add_placement(&frame.undo(&places[index]))
            } else {
                source.also.extend(ifc.grids_under(placed)?);
                view.base_value(placed, "ObjectPlacement")?.into_owned()
            });
        }

        let project = [Value::Unset, Value::Unset, Value::Unset, Value::Unset, self.units.clone()];
        source.add_rooted("IFCPROJECT", project);
        let unnamed = [Value::Unset, Value::Unset, Value::references(bodies)];
        let shape = source.add("IFCPRODUCTDEFINITIONSHAPE", unnamed.into());
        let its_type = ifc.first_related(id, Relationship::Type)?.map(|its_type| its_type.id);
        let material = ifc.material(id, its_type)?;
        let own_placement = placements.pop().unwrap_or_default();

        let still_to_come = 2 * openings.len() + usize::from(material.is_some());
        let itself = source.reference_to(source.records.len() + still_to_come);
        for (opening, placement) in openings.iter().zip(placements) {
            let shape = view.base_value(opening, "Representation")?.into_owned();
            let opening = source.add_product(opening, placement, shape);
            source.add_rooted("IFCRELVOIDSELEMENT", [itself.clone(), opening]);
        }
        if let Some(material) = material {
            let ends = [Value::Aggregate(vec![itself]), Value::Reference(material.id)];
            source.add_rooted("IFCRELASSOCIATESMATERIAL", ends);
        }
        source.add_product(&product, own_placement, shape);
        Ok(Some(source))
    }

    /// A product, the element that it is a part of, and so on.
    fn with_wholes(&self, product: InstanceId) -> Result<Vec<Instance<'a>>> {
        chain(Some(self.ifc.view.find(product)?), |part| {
            let whole = self.ifc.first_related(part.id, Relationship::Whole)?;
            Ok(whole.filter(|whole| entity::is_physical(&whole.layout)))
        })
    }

    /// The representations called `Body`, or else any others that have faces.
    fn bodies(&self, product: &Instance<'a>) -> Result<Vec<InstanceId>> {
        let view = self.ifc.view;
        let Some(shape) = view.target(product, "Representation")? else { return Ok(Vec::new()) };
        let is_one_of =
            |text: &str, names: &[&str]| names.iter().any(|name| name.eq_ignore_ascii_case(text));
        let mut bodies = Vec::new();
        let mut others = Vec::new();
        for representation in view.targets(&shape, "Representations")? {
            let text = |name| view.base_text(&representation, name).map(Option::unwrap_or_default);
            let identifier = text("RepresentationIdentifier")?;
            if identifier.eq_ignore_ascii_case("Body") {
                bodies.push(representation.id);
            } else if !is_one_of(&identifier, &NO_BODIES)
                && is_one_of(&text("RepresentationType")?, &WITH_FACES)
            {
                others.push(representation.id);
            }
        }
        Ok(if bodies.is_empty() { others } else { bodies })
    }
}

impl ShapeSource {
    fn reference_to(&self, index: usize) -> Value {
        Value::Reference(InstanceId(self.first_id.0 + index as u64))
    }

    fn add(&mut self, entity: &str, values: Vec<Value>) -> Value {
        self.records.push(Record { entity: entity.to_owned(), values });
        self.reference_to(self.records.len() - 1)
    }

    /// Adds an instance with a GlobalId, no owner, name or description, and then these values.
    fn add_rooted(&mut self, entity: &str, values: impl IntoIterator<Item = Value>) -> Value {
        let global_id = Value::Text(format!("{:022}", self.records.len()));
        let root = [global_id, Value::Unset, Value::Unset, Value::Unset];
        self.add(entity, root.into_iter().chain(values).collect())
    }

    fn add_product(&mut self, like: &Instance<'_>, placement: Value, shape: Value) -> Value {
        let entity = like.record.entity();
        let is_complex = complex::parts(entity).is_some();
        let entity = if is_complex { "IFCBUILDINGELEMENTPROXY" } else { entity };
        self.add_rooted(entity, [Value::Unset, placement, shape, Value::Unset, Value::Unset])
    }

    fn add_placement(&mut self, place: &Transform) -> Value {
        // Rounded, so that an opening is in the same place in its wall wherever that wall stands.
        let mut vector = |entity, numbers: Vector| {
            let rounded = numbers.map(|number| Value::Real((number * 1e9).round() / 1e9 + 0.0));
            self.add(entity, vec![Value::Aggregate(rounded.into())])
        };
        let axes = vec![
            vector("IFCCARTESIANPOINT", place.origin),
            vector("IFCDIRECTION", place.axes[2]),
            vector("IFCDIRECTION", place.axes[0]),
        ];
        let axes = self.add("IFCAXIS2PLACEMENT3D", axes);
        self.add("IFCLOCALPLACEMENT", vec![Value::Unset, axes])
    }
}
