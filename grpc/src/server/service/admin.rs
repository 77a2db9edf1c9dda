//! `annex.v1.AdminService`.

use std::io::Write;

use annex_store::{BackedUp, Error, ErrorKind, Level, Protected, TokenInfo, Verified};
use tonic::Request;

use super::{Download, Replies, Reply, Service};
use crate::convert::{non_empty, write_options};
use crate::v1;
use crate::v1::admin_service_server::AdminService;
use crate::v1::right::To;

#[tonic::async_trait]
impl AdminService for Service {
    async fn create_token(
        &self,
        request: Request<v1::CreateTokenRequest>,
    ) -> Reply<v1::CreateTokenResponse> {
        self.answer(request, |store, mut request| {
            let options = write_options(request.options.take(), "CreateToken", &request);
            Ok(v1::CreateTokenResponse {
                token: store.create_token(&request.name, request.admin, &options)?,
            })
        })
        .await
    }

    async fn revoke_token(
        &self,
        request: Request<v1::RevokeTokenRequest>,
    ) -> Reply<v1::RevokeTokenResponse> {
        self.answer(request, |store, mut request| {
            let options = write_options(request.options.take(), "RevokeToken", &request);
            store.revoke_token(&request.name, &options).map(|()| v1::RevokeTokenResponse {})
        })
        .await
    }

    async fn verify(&self, request: Request<v1::VerifyRequest>) -> Reply<v1::VerifyResponse> {
        self.answer(request, |store, request| {
            Ok(store.verify(non_empty(request.head).as_deref())?.into())
        })
        .await
    }

    type BackupStream = Replies<v1::BackupResponse>;

    async fn backup(&self, request: Request<v1::BackupRequest>) -> Reply<Self::BackupStream> {
        self.stream(request, |store, request, sink| {
            let wrap = |content| v1::BackupResponse { content, ..Default::default() };
            let mut out = Download { sink, wrap }.buffered();
            let BackedUp { commits, head, .. } =
                store.backup(non_empty(request.since).as_deref(), &mut out)?;
            out.flush()?;
            Ok(sink.send(v1::BackupResponse { commits, head, ..Default::default() })?)
        })
    }

    type ListTokensStream = Replies<v1::ListTokensResponse>;

    async fn list_tokens(
        &self,
        request: Request<v1::ListTokensRequest>,
    ) -> Reply<Self::ListTokensStream> {
        self.stream(request, |store, _, sink| {
            sink.send_all(store.tokens()?.into_iter().map(token), |tokens| v1::ListTokensResponse {
                tokens,
            })
        })
    }

    async fn set_right(
        &self,
        request: Request<v1::SetRightRequest>,
    ) -> Reply<v1::SetRightResponse> {
        self.answer(request, |store, mut request| {
            let options = write_options(request.options.take(), "SetRight", &request);
            let (to, level) = right(request.right.unwrap_or_default())?;
            store.set_right(&request.name, &to, level, &options).map(|()| v1::SetRightResponse {})
        })
        .await
    }
}

impl From<Verified> for v1::VerifyResponse {
    fn from(Verified { commits, head, snapshots, notes, .. }: Verified) -> Self {
        Self { commits, head, snapshots, notes }
    }
}

fn right(right: v1::Right) -> Result<(Protected, Option<Level>), Error> {
    let invalid = |message: &str| Error::new(ErrorKind::Invalid, message.to_owned());
    let level =
        match v1::Level::try_from(right.level).map_err(|_| invalid("the level is unknown"))? {
            v1::Level::Unspecified => None,
            v1::Level::Read => Some(Level::Read),
            v1::Level::Write => Some(Level::Write),
            v1::Level::Admin => Some(Level::Admin),
        };
    Ok(match right.to.ok_or_else(|| invalid("a right is to a model or to an extension"))? {
        To::Model(name) => (Protected::Model(name), level),
        To::Extension(name) => (Protected::Extension(name), level),
    })
}

fn token(token: TokenInfo) -> v1::Token {
    let rights = token.rights.into_iter().map(|(to, level)| v1::Right {
        to: match to {
            Protected::Model(name) => Some(To::Model(name)),
            Protected::Extension(name) => Some(To::Extension(name)),
            _ => None,
        },
        level: i32::from(match level {
            Level::Read => v1::Level::Read,
            Level::Write => v1::Level::Write,
            Level::Admin => v1::Level::Admin,
        }),
    });
    v1::Token { name: token.name, admin: token.is_admin, rights: rights.collect() }
}
