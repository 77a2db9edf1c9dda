//! The meshes of one version, and where each element has its own.

use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};

use annex_ifc::Ifc;
use annex_ifc::shapes::{ShapeSource, Shapes};
use annex_schemas::InstanceId;
use annex_snapshot::View;
use foldhash::{HashMap, HashSet};
use rayon::prelude::*;

use crate::cache::MeshCache;
use crate::hashes::{KeptHashes, Past};
use crate::job::{Answer, Job};
use crate::mesh::Mesh;
use crate::source::{Key, Sources};
use crate::workers::Workers;
use crate::{GeometryError, Result};

/// All that there is to see of a version.
pub struct Scene {
    pub(crate) elements: Vec<Element>,
    pub(crate) meshes: HashMap<Key, Mesh>,
}

pub(crate) struct Element {
    pub(crate) id: InstanceId,
    pub(crate) entity: String,
    pub(crate) global_id: Option<String>,
    pub(crate) name: Option<String>,
    pub(crate) mesh: Key,
    /// In metres.
    pub(crate) origin: [f64; 3],
    pub(crate) axes: [[f64; 3]; 3],
    caveat: Option<&'static str>,
}

/// An element whose shape is missing from a scene, or is not exact.
#[derive(Debug)]
pub struct Flaw<'a> {
    /// The element.
    pub id: InstanceId,
    /// Whether some of it is shown.
    pub is_partial: bool,
    /// Why.
    pub reason: &'a str,
}

impl Scene {
    /// Meshes the elements of a version, or only the `chosen` ones and their parts. What the folder
    /// `cache` has is not meshed again.
    pub fn of<'a>(
        view: &'a View,
        ifc: &'a Ifc<'a>,
        chosen: Option<&[InstanceId]>,
        cache: &Path,
        past: &dyn Past,
        is_cancelled: &(dyn Fn() -> bool + Sync),
    ) -> Result<Self> {
        let workers = Workers::shared();
        let shapes = located_shapes(view, ifc, &workers)?;
        let sources = Sources::new(view, &shapes);
        let cache = MeshCache(cache);
        if let Some(kept) = cache.hashes() {
            *sources.hashes.write() = kept.still_true(view, &shapes, past)?;
        }
        let known_count = sources.hashes.read().len();

        let chosen: Option<HashSet<_>> = chosen.map(|ids| ids.iter().copied().collect());
        let element = |id: InstanceId| -> Result<Option<Element>> {
            if is_cancelled() {
                return Err(GeometryError::Cancelled);
            }
            if !chosen.as_ref().map_or(Ok(true), |chosen| shapes.is_among(id, chosen))? {
                return Ok(None);
            }
            let source = shapes.source(id)?;
            source.map(|source| Element::new(view, id, &source, sources.key(&source)?)).transpose()
        };
        let products = shapes.products()?.into_par_iter();
        let elements: Vec<_> =
            products.filter_map(|id| element(id).transpose()).collect::<Result<_>>()?;

        if let Some(stamp) = past.stamp()
            && sources.hashes.read().len() > known_count
        {
            cache.keep_hashes(&KeptHashes::new(stamp, &shapes, &sources.hashes.read()));
        }

        let mut seen = HashSet::default();
        let distinct: Vec<_> =
            elements.iter().filter(|element| seen.insert(element.mesh)).collect();
        let cached = distinct
            .par_iter()
            .filter_map(|element| Some((element.mesh, cache.get(element.mesh)?)));
        let mut meshes: HashMap<_, _> = cached.collect();

        let missing: Vec<_> =
            distinct.into_iter().filter(|element| !meshes.contains_key(&element.mesh)).collect();
        meshes.extend(on_every_core(&missing, |element| {
            let mut place = workers.borrow();
            if is_cancelled() {
                return Err(GeometryError::Cancelled);
            }
            // Somebody else may have asked for the same shape meanwhile.
            if let Some(mesh) = cache.get(element.mesh) {
                return Ok((element.mesh, mesh));
            }
            let Some(source) = shapes.source(element.id)? else {
                return Ok((element.mesh, Mesh::default()));
            };
            let outcome = place.run(&Job::Mesh { element: sources.of_shape(&source)? })?;
            let mesh = match outcome.answer {
                Answer::Meshed(mesh) => mesh,
                Answer::Failed(reason) => Mesh::failed(reason),
                Answer::Located(_) => Mesh::failed("the kernel gave no mesh"),
            };
            if outcome.is_final {
                cache.keep(element.mesh, &mesh);
            }
            Ok((element.mesh, mesh))
        })?);
        Ok(Self { elements, meshes })
    }

    /// The elements that have something to show, each with its mesh.
    pub(crate) fn shown(&self) -> impl Iterator<Item = (&Element, &Mesh)> {
        let all = self.elements.iter().map(|element| (element, &self.meshes[&element.mesh]));
        all.filter(|(_, mesh)| !mesh.parts.is_empty())
    }

    /// How many elements have something to show.
    pub fn shown_count(&self) -> usize {
        self.shown().count()
    }

    /// What is missing, in order of id.
    pub fn flaws(&self) -> impl Iterator<Item = Flaw<'_>> {
        self.elements.iter().filter_map(|element| {
            let mesh = &self.meshes[&element.mesh];
            Some(Flaw {
                id: element.id,
                is_partial: !mesh.parts.is_empty(),
                reason: mesh.flaw.as_deref().or(element.caveat)?,
            })
        })
    }
}

impl Element {
    fn new(view: &View, id: InstanceId, source: &ShapeSource, mesh: Key) -> Result<Self> {
        let instance = view.find(id)?;
        Ok(Self {
            id,
            entity: instance.layout.entity.name.clone(),
            global_id: view.base_text(&instance, "GlobalId")?,
            name: view.base_text(&instance, "Name")?,
            mesh,
            origin: source.origin,
            axes: source.axes,
            caveat: source.caveat,
        })
    }
}

/// With the places of all that stands along an alignment, so that a railway's sleepers share one mesh.
fn located_shapes<'a>(
    view: &'a View,
    ifc: &'a Ifc<'a>,
    workers: &Workers,
) -> Result<Shapes<'a, 'a>> {
    let mut shapes = Shapes::of(ifc)?;
    for (curve, stations) in ifc.stations()? {
        let curve = Sources::new(view, &shapes).of_curve(curve)?;
        let distances = stations.iter().map(|station| station.distance).collect();
        // If this fails, each element is left to the kernel by itself, and is named if that fails too.
        if let Answer::Located(points) =
            workers.borrow().run(&Job::Locate { curve, distances })?.answer
        {
            for (station, point) in stations.into_iter().zip(points) {
                shapes.locate(station, point)?;
            }
        }
    }
    Ok(shapes)
}

/// The threads only wait for workers, so they are not taken from the pool that imports and exports share.
fn on_every_core<T: Sync, R: Send>(
    items: &[T],
    work: impl Fn(&T) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let next = AtomicUsize::new(0);
    let take_turns = || -> Result<Vec<R>> {
        std::iter::from_fn(|| items.get(next.fetch_add(1, Ordering::Relaxed))).map(&work).collect()
    };
    std::thread::scope(|scope| {
        let threads: Vec<_> =
            (0..Workers::count().min(items.len())).map(|_| scope.spawn(take_turns)).collect();
        let mut all = Vec::new();
        for thread in threads {
            all.extend(thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?);
        }
        Ok(all)
    })
}
