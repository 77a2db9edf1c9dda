//! Measures what a glTF file holds, by the specification alone.

use std::collections::BTreeMap;

use serde_json::Value as Json;

pub(super) type Point = [f64; 3];

/// An element in the project's coordinates: metres, with z up.
#[derive(Debug)]
pub(super) struct Solid {
    pub(super) min: Point,
    pub(super) max: Point,
    pub(super) volume: f64,
    pub(super) colours: Vec<Json>,
}

fn number(json: &Json) -> usize {
    json.as_u64().unwrap_or(0).try_into().unwrap()
}

fn apply(matrix: &Json, [x, y, z]: Point) -> Point {
    let cell = |index: usize| matrix[index].as_f64().unwrap();
    [0, 1, 2].map(|row| cell(row) * x + cell(4 + row) * y + cell(8 + row) * z + cell(12 + row))
}

/// The document, and its solids by id.
pub(super) fn read(file: &[u8]) -> (Json, BTreeMap<u64, Solid>) {
    let word = |at: usize| u32::from_le_bytes(file[at..at + 4].try_into().unwrap()) as usize;
    assert_eq!((&file[..4], word(4), word(8)), (&b"glTF"[..], 2, file.len()));
    let gltf: Json = serde_json::from_slice(&file[20..20 + word(12)]).unwrap();
    let items = |accessor: &Json| {
        let accessor = &gltf["accessors"][number(accessor)];
        let view = &gltf["bufferViews"][number(&accessor["bufferView"])];
        let start = 28 + word(12) + number(&view["byteOffset"]) + number(&accessor["byteOffset"]);
        let width = match number(&accessor["componentType"]) {
            5123 => 2,
            5125 => 4,
            _ => 12,
        };
        file[start..][..width * number(&accessor["count"])].chunks(width)
    };

    let root = &gltf["nodes"][number(&gltf["scenes"][0]["nodes"][0])];
    let mut solids = BTreeMap::new();
    for child in root["children"].as_array().into_iter().flatten() {
        let node = &gltf["nodes"][number(child)];
        let mut corners = Vec::new();
        let mut colours = Vec::new();
        for part in gltf["meshes"][number(&node["mesh"])]["primitives"].as_array().unwrap() {
            let place = |bytes: &[u8]| {
                let own =
                    [0, 1, 2].map(|axis| f32::from_le_bytes(bytes.as_chunks().0[axis]).into());
                let [x, up, south] = apply(&root["matrix"], apply(&node["matrix"], own));
                [x, -south, up]
            };
            let points: Vec<_> = items(&part["attributes"]["POSITION"]).map(place).collect();
            let index = |bytes: &[u8]| {
                bytes.iter().rev().fold(0, |sum, byte| 256 * sum + usize::from(*byte))
            };
            corners.extend(items(&part["indices"]).map(|bytes| points[index(bytes)]));
            colours.push(gltf["materials"][number(&part["material"])]["pbrMetallicRoughness"]["baseColorFactor"].clone());
        }
        let bound = |pick: fn(f64, f64) -> f64| {
            [0, 1, 2].map(|axis| corners.iter().map(|corner| corner[axis]).reduce(pick).unwrap())
        };
        let solid =
            Solid { min: bound(f64::min), max: bound(f64::max), volume: volume(&corners), colours };
        solids.insert(node["extras"]["id"].as_u64().unwrap(), solid);
    }
    (gltf, solids)
}

/// Positive if the triangles face outwards.
fn volume(corners: &[Point]) -> f64 {
    let tetrahedra = corners.as_chunks::<3>().0.iter().map(|triangle| {
        let [a, b, c] = triangle.map(|point| [0, 1, 2].map(|axis| point[axis] - corners[0][axis]));
        (0..3)
            .map(|n| a[n] * (b[(n + 1) % 3] * c[(n + 2) % 3] - b[(n + 2) % 3] * c[(n + 1) % 3]))
            .sum::<f64>()
            / 6.0
    });
    tetrahedra.sum()
}
