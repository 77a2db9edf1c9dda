//! The triangles of one shape, as a worker sends them and the cache keeps them.

/// A shape in metres, in its element's own coordinates.
#[derive(Debug, Default, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub(crate) struct Mesh {
    /// What the positions are measured from. Some files put map coordinates in the shape itself, which
    /// 32 bits would round to half a metre.
    pub(crate) anchor: [f64; 3],
    pub(crate) parts: Vec<Part>,
    /// What is missing from it. With no parts, why there are none.
    pub(crate) flaw: Option<String>,
}

/// The triangles of one colour, in the bytes of glTF.
#[derive(Debug, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub(crate) struct Part {
    /// Red, green and blue in sRGB, and opacity.
    pub(crate) colour: [u8; 4],
    pub(crate) min: [f32; 3],
    pub(crate) max: [f32; 3],
    /// Three `f32` for each vertex.
    pub(crate) positions: Vec<u8>,
    /// Three numbers of [`Part::index_bytes`] for each triangle.
    pub(crate) indices: Vec<u8>,
}

impl Part {
    pub(crate) fn vertex_count(&self) -> usize {
        self.positions.len() / 12
    }

    pub(crate) fn index_bytes(&self) -> usize {
        if self.vertex_count() < usize::from(u16::MAX) { 2 } else { 4 }
    }
}

impl Mesh {
    pub(crate) fn failed(reason: impl Into<String>) -> Self {
        Self { flaw: Some(reason.into()), ..Self::default() }
    }
}
