//! A scene as a binary glTF 2.0 file.
//!
//! The root node turns IFC's z-up into glTF's y-up, and carries the offset of a model that lies far from
//! the origin. Beneath it is a node for each element. Elements of the same shape share a mesh.

use std::io::{self, Write};

use foldhash::HashMap;
use serde::Serialize;
use serde_json::json;

use crate::mesh::{Mesh, Part};
use crate::scene::{Element, Scene};
use crate::{GeometryError, Result};

const FLOAT: u32 = 5126;
const UNSIGNED_SHORT: u32 = 5123;
const UNSIGNED_INT: u32 = 5125;
/// The file's header, and those of its two chunks.
const HEADER_BYTES: usize = 12 + 8 + 8;

/// A file that has been laid out, and is ready to be written.
pub struct Glb<'a> {
    json: Vec<u8>,
    parts: Vec<&'a Part>,
    binary_bytes: usize,
}

#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
struct Document<'a> {
    asset: serde_json::Value,
    scene: usize,
    scenes: serde_json::Value,
    nodes: Vec<Node<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    meshes: Vec<NamedMesh>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    materials: Vec<serde_json::Value>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    accessors: Vec<Accessor>,
    #[serde(skip_serializing_if = "Option::is_none")]
    buffer_views: Option<serde_json::Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    buffers: Option<serde_json::Value>,
}

#[derive(Serialize)]
struct Node<'a> {
    name: String,
    matrix: [f64; 16],
    #[serde(skip_serializing_if = "Option::is_none")]
    mesh: Option<usize>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    children: Vec<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    extras: Option<Identity<'a>>,
}

#[derive(Serialize)]
struct Identity<'a> {
    id: u64,
    class: &'a str,
    name: Option<&'a str>,
}

#[derive(Serialize)]
struct NamedMesh {
    name: String,
    primitives: Vec<Primitive>,
}

#[derive(Serialize)]
struct Primitive {
    attributes: Attributes,
    indices: usize,
    material: usize,
}

#[derive(Serialize)]
struct Attributes {
    #[serde(rename = "POSITION")]
    position: usize,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Accessor {
    buffer_view: usize,
    byte_offset: usize,
    component_type: u32,
    count: usize,
    r#type: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    min: Option<[f32; 3]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    max: Option<[f32; 3]>,
}

/// The document as it grows. The binary chunk has all the positions, and then all the indices.
#[derive(Default)]
struct Layout<'a> {
    document: Document<'a>,
    parts: Vec<&'a Part>,
    materials: HashMap<[u8; 4], usize>,
    position_bytes: usize,
    index_bytes: usize,
}

impl Scene {
    /// Lays the scene out as a file, with a root node of this name.
    pub fn to_glb(&self, name: &str) -> Result<Glb<'_>> {
        let mut layout = Layout::default();
        let offset = self.far_offset();
        let mut numbers = HashMap::default();
        for (element, mesh) in self.shown() {
            let number =
                *numbers.entry(element.mesh).or_insert_with(|| layout.add_mesh(element, mesh));
            let position = position(element, mesh);
            layout.document.nodes.push(Node {
                name: element.global_id.clone().unwrap_or_else(|| element.id.to_string()),
                matrix: matrix(element.axes, [0, 1, 2].map(|n| position[n] - offset[n])),
                mesh: Some(number),
                children: Vec::new(),
                extras: Some(Identity {
                    id: element.id.0,
                    class: &element.entity,
                    name: element.name.as_deref(),
                }),
            });
        }

        let Layout { mut document, parts, position_bytes, index_bytes, .. } = layout;
        let root = document.nodes.len();
        let y_up = [[1.0, 0.0, 0.0], [0.0, 0.0, -1.0], [0.0, 1.0, 0.0]];
        document.nodes.push(Node {
            name: name.to_owned(),
            matrix: matrix(y_up, [offset[0], offset[2], 0.0 - offset[1]]),
            mesh: None,
            children: (0..root).collect(),
            extras: None,
        });
        let flaw = |flaw: crate::Flaw<'_>| json!({"id": flaw.id.0, "partial": flaw.is_partial, "reason": flaw.reason});
        document.asset = json!({"version": "2.0", "generator": "Annex"});
        document.scenes = json!([{"nodes": [root], "extras": {"flaws": self.flaws().map(flaw).collect::<Vec<_>>()}}]);
        let binary_bytes = (position_bytes + index_bytes).next_multiple_of(4);
        if !parts.is_empty() {
            document.buffers = Some(json!([{"byteLength": binary_bytes}]));
            document.buffer_views = Some(json!([
                {"buffer": 0, "byteLength": position_bytes, "byteStride": 12, "target": 34962},
                {"buffer": 0, "byteOffset": position_bytes, "byteLength": index_bytes, "target": 34963},
            ]));
        }

        let mut json = serde_json::to_vec(&document).unwrap_or_default();
        json.resize(json.len().next_multiple_of(4), b' ');
        u32::try_from(HEADER_BYTES + json.len() + binary_bytes)
            .map_err(|_| GeometryError::TooLarge)?;
        Ok(Glb { json, parts, binary_bytes })
    }

    /// The whole kilometres of the middle element, along each axis. A stray element does not move it.
    fn far_offset(&self) -> [f64; 3] {
        [0, 1, 2].map(|n| {
            let mut lengths: Vec<_> =
                self.shown().map(|(element, mesh)| position(element, mesh)[n]).collect();
            lengths.sort_by(f64::total_cmp);
            lengths
                .get(lengths.len() / 2)
                .map_or(0.0, |middle| (middle / 1000.0).round() * 1000.0 + 0.0)
        })
    }
}

/// Where in the project the anchor of an element's mesh lies.
fn position(element: &Element, mesh: &Mesh) -> [f64; 3] {
    let turned =
        |n: usize| (0..3).map(|axis| element.axes[axis][n] * mesh.anchor[axis]).sum::<f64>();
    [0, 1, 2].map(|n| element.origin[n] + turned(n))
}

fn matrix([x, y, z]: [[f64; 3]; 3], origin: [f64; 3]) -> [f64; 16] {
    let mut matrix = [0.0; 16];
    for (column, numbers) in [x, y, z, origin].iter().enumerate() {
        matrix[4 * column..][..3].copy_from_slice(numbers);
    }
    matrix[15] = 1.0;
    matrix
}

impl<'a> Layout<'a> {
    fn add_mesh(&mut self, element: &Element, mesh: &'a Mesh) -> usize {
        let primitives = mesh.parts.iter().map(|part| self.add_part(part)).collect();
        // The name tells a reader of two versions whether an element's shape is the same.
        let name = element.mesh.to_hex()[..16].to_owned();
        self.document.meshes.push(NamedMesh { name, primitives });
        self.document.meshes.len() - 1
    }

    fn add_part(&mut self, part: &'a Part) -> Primitive {
        let Document { accessors, materials, .. } = &mut self.document;
        let material = *self.materials.entry(part.colour).or_insert_with(|| {
            materials.push(material(part.colour));
            materials.len() - 1
        });
        let position = accessors.len();
        accessors.push(Accessor {
            buffer_view: 0,
            byte_offset: self.position_bytes,
            component_type: FLOAT,
            count: part.vertex_count(),
            r#type: "VEC3",
            min: Some(part.min),
            max: Some(part.max),
        });
        accessors.push(Accessor {
            buffer_view: 1,
            byte_offset: self.index_bytes,
            component_type: if part.index_bytes() == 2 { UNSIGNED_SHORT } else { UNSIGNED_INT },
            count: part.indices.len() / part.index_bytes(),
            r#type: "SCALAR",
            min: None,
            max: None,
        });
        self.position_bytes += part.positions.len();
        self.index_bytes += part.indices.len().next_multiple_of(4);
        self.parts.push(part);
        Primitive { attributes: Attributes { position }, indices: position + 1, material }
    }
}

fn material(colour: [u8; 4]) -> serde_json::Value {
    let [red, green, blue, opacity] = colour.map(|byte| f32::from(byte) / 255.0);
    let linear = |share: f32| {
        if share <= 0.04045 { share / 12.92 } else { ((share + 0.055) / 1.055).powf(2.4).min(1.0) }
    };
    json!({
        "pbrMetallicRoughness": {
            "baseColorFactor": [linear(red), linear(green), linear(blue), opacity],
            "metallicFactor": 0,
            "roughnessFactor": 0.9,
        },
        "alphaMode": if colour[3] == u8::MAX { "OPAQUE" } else { "BLEND" },
        // IFC files do not agree on which side of a face is its front.
        "doubleSided": true,
    })
}

impl Glb<'_> {
    /// Writes the file.
    #[expect(clippy::cast_possible_truncation, reason = "the whole size was checked")]
    pub fn write(&self, mut out: impl Write) -> io::Result<()> {
        let length = |bytes: usize| (bytes as u32).to_le_bytes();
        let binary_chunk_bytes = if self.parts.is_empty() { 0 } else { 8 + self.binary_bytes };
        let total = length(HEADER_BYTES - 8 + self.json.len() + binary_chunk_bytes);
        out.write_all(
            [*b"glTF", length(2), total, length(self.json.len()), *b"JSON"].as_flattened(),
        )?;
        out.write_all(&self.json)?;
        if !self.parts.is_empty() {
            out.write_all([length(self.binary_bytes), *b"BIN\0"].as_flattened())?;
        }
        for part in &self.parts {
            out.write_all(&part.positions)?;
        }
        for part in &self.parts {
            out.write_all(&part.indices)?;
            out.write_all(&[0; 2][..part.indices.len() % 4])?;
        }
        out.flush()
    }
}
