//! The server's side of TLS. tonic's own offers only HTTP/2, which Excel and many scripts do not speak.

use std::sync::Arc;

use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::ServerConfig;
use tokio_rustls::rustls::crypto::ring;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};

use super::ServeError;

/// From a certificate chain and its key, in PEM.
#[expect(
    deprecated,
    reason = "tonic uses ring too, and the other provider would double the TLS code to build"
)]
pub(super) fn acceptor([chain, key]: &[Vec<u8>; 2]) -> Result<TlsAcceptor, ServeError> {
    let chain = CertificateDer::pem_slice_iter(chain).collect::<Result<_, _>>();
    let chain = chain
        .map_err(|error| ServeError::Tls(format!("the certificate cannot be read: {error}")))?;
    let key = PrivateKeyDer::from_pem_slice(key)
        .map_err(|error| ServeError::Tls(format!("the key cannot be read: {error}")))?;
    let mut config = ServerConfig::builder_with_provider(Arc::new(ring::default_provider()))
        .with_safe_default_protocol_versions()
        .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key))
        .map_err(|error| ServeError::Tls(error.to_string()))?;
    config.alpn_protocols = vec![b"h2".into(), b"http/1.1".into()];
    Ok(Arc::new(config).into())
}
