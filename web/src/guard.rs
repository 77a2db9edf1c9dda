//! Keeping other sites' pages out.
//!
//! A store without tokens trusts whoever can connect, and a browser connects for any page that it shows.
//! Three checks close that door. `Origin` names the page behind a script's request. `Sec-Fetch-Site` gives
//! away those that have no origin, such as an image's. And `Host` shows a site that has pointed its own name
//! at this machine, to pass for the same origin.

use std::net::IpAddr;
use std::str::FromStr;
use std::sync::Arc;

use annex_grpc::Services;
use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use tonic::Status;

use crate::failure::Failure;

/// The page may use its own files and call its own server, and nothing else. Trusted Types make the browser
/// refuse any text as markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'; trusted-types 'none'";

const ON_EVERY_RESPONSE: [(&str, &str); 7] = [
    ("content-security-policy", POLICY),
    ("x-content-type-options", "nosniff"),
    ("cross-origin-resource-policy", "same-origin"),
    ("cross-origin-opener-policy", "same-origin"),
    ("referrer-policy", "same-origin"),
    ("cache-control", "no-store"),
    ("vary", "origin"),
];

/// The site that a page comes from, such as `https://tools.example.com`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Origin {
    is_secure: bool,
    host: String,
    port: u16,
}

impl FromStr for Origin {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parse = || {
            let (scheme, rest) = text.split_once("://")?;
            let is_secure = scheme.eq_ignore_ascii_case("https");
            (is_secure || scheme.eq_ignore_ascii_case("http")).then_some(())?;
            Self::at(is_secure, rest.strip_suffix('/').unwrap_or(rest))
        };
        parse().ok_or("write one site with no path, such as https://tools.example.com")
    }
}

impl Origin {
    fn at(is_secure: bool, authority: &str) -> Option<Self> {
        let parsed =
            Authority::from_str(authority).ok().filter(|_| !authority.contains(['@', '*', ',']))?;
        let has_port = parsed.host() != authority;
        let port = if has_port {
            parsed.port_u16()?
        } else if is_secure {
            443
        } else {
            80
        };
        Some(Self { is_secure, host: parsed.host().to_ascii_lowercase(), port })
    }

    /// Whether nobody can make the name mean another machine today and this one tomorrow.
    fn has_fixed_host(&self) -> bool {
        self.host == "localhost" || self.host.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
    }
}

pub(crate) struct Guard {
    pub(crate) services: Services,
    pub(crate) allowed: Vec<Origin>,
}

enum Caller {
    /// The server's own page, a person who follows a link, or a program.
    Direct,
    /// A page of an allowed origin.
    Foreign(HeaderValue),
}

impl Guard {
    fn admit(&self, request: &Request) -> Result<Caller, String> {
        let header = |name: &str| {
            request.headers().get(name).map(|value| value.to_str().unwrap_or_default())
        };
        let host =
            request.uri().authority().map(Authority::as_str).or(header("host")).unwrap_or_default();
        let is_known = |own: Origin| {
            own.has_fixed_host() || self.allowed.iter().any(|origin| origin.host == own.host)
        };
        // With tokens, a page that passes for the server's own still has none.
        if !self.services.need_tokens() && !Origin::at(false, host).is_some_and(is_known) {
            return Err(format!(
                "a store without tokens answers at localhost or an IP address, and not at {host}; \
                 create a token, or name that site with --allow-origin"
            ));
        }

        let is_from_elsewhere =
            matches!(header("sec-fetch-site"), Some("cross-site" | "same-site"));
        let Some(named) = request.headers().get(header::ORIGIN) else {
            let is_link =
                request.method() == Method::GET && header("sec-fetch-dest") == Some("document");
            return if is_from_elsewhere && !is_link {
                Err("another site's page may not load this".into())
            } else {
                Ok(Caller::Direct)
            };
        };
        let text = named.to_str().unwrap_or_default();
        match text.parse::<Origin>() {
            Ok(origin) if self.allowed.contains(&origin) => Ok(Caller::Foreign(named.clone())),
            // A proxy may have ended TLS, so the scheme is the page's.
            Ok(origin)
                if !is_from_elsewhere
                    && Origin::at(origin.is_secure, host).as_ref() == Some(&origin) =>
            {
                Ok(Caller::Direct)
            }
            _ => Err(format!(
                "pages of {text} may not use this server; name that site with --allow-origin"
            )),
        }
    }
}

pub(crate) async fn check(
    State(guard): State<Arc<Guard>>,
    request: Request,
    next: Next,
) -> Response {
    let mut response = match guard.admit(&request) {
        Ok(Caller::Direct) => next.run(request).await,
        Ok(Caller::Foreign(origin)) => {
            let mut response = if request.method() == Method::OPTIONS {
                preflight(request.headers())
            } else {
                next.run(request).await
            };
            response.headers_mut().insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin);
            response
                .headers_mut()
                .insert(header::ACCESS_CONTROL_EXPOSE_HEADERS, HeaderValue::from_static("*"));
            response
        }
        Err(cause) => {
            tracing::warn!(cause, "a request was refused");
            Failure::from(Status::permission_denied(cause)).into_response()
        }
    };
    for (name, value) in ON_EVERY_RESPONSE {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}

fn preflight(asked: &HeaderMap) -> Response {
    let headers = asked
        .get(header::ACCESS_CONTROL_REQUEST_HEADERS)
        .map(|names| [(header::ACCESS_CONTROL_ALLOW_HEADERS, names.clone())]);
    let methods = [
        (header::ACCESS_CONTROL_ALLOW_METHODS, "GET, POST, PUT"),
        (header::ACCESS_CONTROL_MAX_AGE, "600"),
    ];
    (StatusCode::NO_CONTENT, methods, headers, ()).into_response()
}
