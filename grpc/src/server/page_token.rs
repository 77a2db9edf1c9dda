//! Page tokens: where a listing goes on, in a form that clients do not look into.

use annex_store::{Error, ErrorKind, Model};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use bincode::config;

/// Where a listing of one version goes on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct PageToken {
    created: u64,
    pub(crate) version: u64,
    /// The first id or version of the next page.
    pub(crate) next: u64,
}

/// Ties a token to its request, so that one listing cannot be continued as another.
fn fingerprint(request: &[&str]) -> [u8; 6] {
    let hash = blake3::hash(request.join("\0").as_bytes());
    std::array::from_fn(|at| hash.as_bytes()[at])
}

impl PageToken {
    pub(crate) fn new(model: &Model, next: u64) -> Self {
        Self { created: model.created().0, version: model.version().0, next }
    }

    /// Fails if another model has taken the name since the listing began.
    pub(crate) fn check(self, model: &Model) -> Result<(), Error> {
        let gone = || format!("the {} that was being listed has been deleted", model.name());
        let is_same = model.created().0 == self.created;
        is_same.then_some(()).ok_or_else(|| Error::new(ErrorKind::NotFound, gone()))
    }

    pub(crate) fn encode(self, request: &[&str]) -> String {
        let fields = (self.created, self.version, self.next, fingerprint(request));
        URL_SAFE_NO_PAD
            .encode(bincode::encode_to_vec(fields, config::standard()).unwrap_or_default())
    }

    /// `None` for the empty token of a first page.
    pub(crate) fn decode(token: &str, request: &[&str]) -> Result<Option<Self>, Error> {
        if token.is_empty() {
            return Ok(None);
        }
        let bytes = URL_SAFE_NO_PAD.decode(token).unwrap_or_default();
        match bincode::decode_from_slice::<(u64, u64, u64, [u8; 6]), _>(&bytes, config::standard())
        {
            Ok(((created, version, next, made_for), _)) if made_for == fingerprint(request) => {
                Ok(Some(Self { created, version, next }))
            }
            _ => Err(Error::new(
                ErrorKind::Invalid,
                "the page token is not from this listing; repeat the first request with it".into(),
            )),
        }
    }
}

/// The size of a page, given what was asked for.
pub(crate) fn page_size(asked: u32, most: usize) -> usize {
    if asked == 0 { 1000 } else { most.min(asked as usize) }
}
