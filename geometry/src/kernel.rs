//! What a worker process does: it has the kernel mesh one file after another.

use std::io;

use foldhash::HashMap;
use ifc_lite_processing::{Features, ProcessingRequest, ProcessingResult};

use crate::job::{Answer, Job, Subject};
use crate::mesh::{Mesh, Part};

/// Answers on standard output until standard input ends. It limits the whole process, which must do
/// nothing else.
pub fn work() -> io::Result<()> {
    limits::set_for_process()?;
    let pool = ifc_lite_processing::geometry_pool_builder().num_threads(1).build();
    pool.map_err(io::Error::other)?.install(|| {
        while let Some(job) = Job::receive(&mut io::stdin().lock()) {
            limits::set_for_shape()?;
            let answer = std::panic::catch_unwind(|| match &job {
                Job::Mesh { element } => Some(Answer::Meshed(mesh(&element.file, element.number))),
                Job::Locate { curve, distances } => locate(curve, distances).map(Answer::Located),
            });
            let answer = answer
                .ok()
                .flatten()
                .unwrap_or_else(|| Answer::Failed("the kernel fails on it".into()));
            answer.send(&mut io::stdout().lock())?;
        }
        Ok(())
    })
}

fn locate(curve: &Subject, distances: &[f64]) -> Option<Vec<[[f64; 3]; 2]>> {
    let mut decoder = ifc_lite_core::EntityDecoder::new(&curve.file);
    let curve = decoder.decode_by_id(curve.number).ok()?;
    let curve = ifc_lite_geometry::AlignmentCurve::parse(&curve, &mut decoder).ok()??;
    let frames = distances.iter().map(|distance| curve.evaluate(*distance));
    Some(frames.map(|frame| [frame.origin.into(), frame.tangent.into()]).collect())
}

fn mesh(text: &[u8], element: u32) -> Mesh {
    let request = ProcessingRequest::full_pass()
        .features(Features::default().properties(false).presentation_layers(false))
        .ids(Some(std::sync::Arc::new([element].into())));
    let result = ifc_lite_processing::process(text, &request, &mut ());

    let mut anchor = None;
    let mut builders = Vec::<PartBuilder>::new();
    for piece in result.meshes.iter().filter(|piece| piece.express_id == element) {
        let colour = piece.color.map(to_byte);
        let index =
            builders.iter().position(|builder| builder.colour == colour).unwrap_or_else(|| {
                builders.push(PartBuilder { colour, ..PartBuilder::default() });
                builders.len() - 1
            });
        let (points, _) = piece.positions.as_chunks::<3>();
        let place = |vertex: u32| {
            let point = points.get(vertex as usize)?;
            let point =
                result.frame.to_world([0, 1, 2].map(|n| piece.origin[n] + f64::from(point[n])));
            point.iter().all(|length| length.is_finite()).then_some(point)
        };
        for triangle in piece.indices.as_chunks::<3>().0 {
            if let [Some(a), Some(b), Some(c)] = triangle.map(place) {
                let anchor = anchor.get_or_insert_with(|| anchor_near(a));
                builders[index].add([a, b, c].map(|point| measured_from(*anchor, point)));
            }
        }
    }
    let parts: Vec<_> = builders.into_iter().filter_map(PartBuilder::finish).collect();
    let flaw = flaw_of(&result)
        .or_else(|| parts.is_empty().then(|| "the kernel finds no faces in it".into()));
    Mesh { anchor: anchor.unwrap_or_default(), parts, flaw }
}

fn flaw_of(result: &ProcessingResult) -> Option<String> {
    let diagnostics = result.stats.geometry_diagnostics.as_ref()?;
    let dropped = diagnostics.unsupported_items_by_type.iter().map(|count| count.reason.as_str());
    let dropped = dropped.collect::<Vec<_>>().join(" or ");
    (!dropped.is_empty()).then(|| format!("the kernel cannot mesh its {dropped}"))
}

/// The whole kilometres of a point, which for most shapes is the origin.
fn anchor_near(point: [f64; 3]) -> [f64; 3] {
    point.map(|length| (length / 1000.0).round() * 1000.0 + 0.0)
}

#[expect(clippy::cast_possible_truncation, reason = "glTF has 32 bits")]
fn measured_from(anchor: [f64; 3], point: [f64; 3]) -> [f32; 3] {
    [0, 1, 2].map(|n| (point[n] - anchor[n]) as f32 + 0.0)
}

#[expect(clippy::cast_possible_truncation, clippy::cast_sign_loss, reason = "the cast saturates")]
fn to_byte(share: f32) -> u8 {
    (share * 255.0).round() as u8
}

/// Joins the corners that the kernel repeats for each face. With no normals, viewers shade faces flat.
#[derive(Default)]
struct PartBuilder {
    colour: [u8; 4],
    vertices: Vec<[f32; 3]>,
    numbers: HashMap<[u32; 3], usize>,
    indices: Vec<usize>,
}

impl PartBuilder {
    fn add(&mut self, triangle: [[f32; 3]; 3]) {
        if !triangle.as_flattened().iter().all(|length| length.is_finite()) {
            return;
        }
        for point in triangle {
            let number = self.numbers.entry(point.map(f32::to_bits)).or_insert_with(|| {
                self.vertices.push(point);
                self.vertices.len() - 1
            });
            self.indices.push(*number);
        }
    }

    fn finish(self) -> Option<Part> {
        let bound = |pick: fn(f32, f32) -> f32| {
            self.vertices.iter().copied().reduce(|a, b| [0, 1, 2].map(|n| pick(a[n], b[n])))
        };
        let mut part = Part {
            colour: self.colour,
            min: bound(f32::min)?,
            max: bound(f32::max)?,
            positions: self
                .vertices
                .as_flattened()
                .iter()
                .flat_map(|length| length.to_le_bytes())
                .collect(),
            indices: Vec::new(),
        };
        let width = part.index_bytes();
        for index in self.indices {
            part.indices.extend_from_slice(&index.to_le_bytes()[..width]);
        }
        Some(part)
    }
}

#[cfg(target_os = "linux")]
mod limits {
    use std::io;

    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    use rustix::time::{ClockId, clock_gettime};

    use crate::workers::{MAX_SHAPE_SECONDS, MAX_WORKER_BYTES};

    fn set(resource: Resource, limit: u64) -> io::Result<()> {
        let maximum = getrlimit(resource).maximum;
        let current = Some(limit.min(maximum.unwrap_or(u64::MAX)));
        Ok(setrlimit(resource, Rlimit { current, maximum })?)
    }

    pub(super) fn set_for_process() -> io::Result<()> {
        // Reads and commits go first.
        let _ = rustix::process::nice(10);
        set(Resource::Core, 0)?;
        set(Resource::Data, MAX_WORKER_BYTES)
    }

    /// Processor time, so that a busy machine gives up on the same shapes as an idle one.
    pub(super) fn set_for_shape() -> io::Result<()> {
        let used = clock_gettime(ClockId::ProcessCPUTime).tv_sec.unsigned_abs();
        set(Resource::Cpu, used + 1 + MAX_SHAPE_SECONDS)
    }
}

#[cfg(not(target_os = "linux"))]
mod limits {
    pub(super) fn set_for_process() -> std::io::Result<()> {
        Ok(())
    }

    pub(super) use set_for_process as set_for_shape;
}
