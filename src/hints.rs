//! What to do about a failure or a note, in the words of the command line.

use annex_grpc::{ConnectError, Reason, ServeError};

/// A message with its hints: on its line if it has only one, and else below it.
pub(crate) fn with_hints(message: &str, hints: impl IntoIterator<Item = String>) -> String {
    let mut text = message.trim_end().to_owned();
    for hint in hints {
        text += if text.contains('\n') { "\nhint: " } else { "; " };
        text += &hint;
    }
    text
}

pub(crate) fn for_reason(reason: &Reason) -> Option<String> {
    Some(match reason {
        Reason::NoSuchModel => "`annex model list` shows those that exist".into(),
        Reason::MergeBaseErased => "--force merges from an older version; check the result with `annex diff`".into(),
 Reason::HistoryNeeded => {
            "erase or delete those first; to keep one, export it and import that as a new model"
                .into()
        }
        Reason::ErasureUnfinished => "mend that, and run `annex model erase` again".into(),
        Reason::NoSuchInstance => "`annex list` finds instances, and gives their ids".into(),
        Reason::NoSuchSchema => "define it with `annex schema define FILE`".into(),
        Reason::NoSuchAttachment => "`annex model show` lists those that are".into(),
        Reason::NoSuchTag { model, .. } => format!("`annex tag {model}` lists its tags"),
        Reason::NoSuchOrphan { model, .. } => format!("`annex rebind {model}` lists them"),
        Reason::WatchOfVersion => "--from VERSION says where to begin".into(),
        Reason::EditsOverwritten => "a check-in with --keep-edits would keep it".into(),
        Reason::NoSuchToken => "`annex token list` shows them".into(),
        Reason::NoSuchType => "see `annex types list`".into(),
        Reason::NoStore => "check --data".into(),
        Reason::StoreUnusable => "--data names another folder".into(),
        Reason::StoreServed { url, .. } => format!("use --server {url}"),
        Reason::ClusterMember => "start it with `annex serve --node NAME` and use --server, or else see `annex cluster standalone`".into(),
Reason::NoMajority => "`annex cluster status` shows the nodes, and --stale reads what this one has; if most are lost for good, see `annex cluster standalone`".into(),
Reason::StoreInUse => "share the store with `annex serve`".into(),
        Reason::DiskFailing => "save it to another with `annex backup FILE`".into(),
        Reason::LogDamaged => {
            "save what is sound with `annex backup FILE`, or else with `--since` \
             your last backup, and restore the store from that"
                .into()
        }
        Reason::TokenMissing => "give it with --token".into(),
        Reason::NotAdmin => "use a token made with --admin".into(),
        Reason::LastAdmin => "run `annex token create NAME --admin` first".into(),
        Reason::RightMissing { token, level, kind, name, .. } => {
            format!("an admin can run `annex grant {token} {level} --{kind} {name}`")
        }
        Reason::SchemaNotDefined { model, schema, .. } => format!(
            "run `annex schema define FILE.exp`, then `annex model schema \
             {model} {schema}`"
        ),
        Reason::SchemaOutdated { model, schema, .. } => {
            format!("run `annex model schema {model} {schema}`")
        }
        Reason::SchemaChanged { model, former, .. } => {
            format!("`annex model schema {model} {former}` undoes this")
        }
        Reason::SchemaTextMissing => "`annex schema define` takes that file".into(),
        Reason::WrongSchemaKind => "`annex schema list` shows the schemas and their kinds".into(),
        Reason::ExtensionAsSchema { base, extension, .. } => {
            format!("use --schema {base} --extension {extension}")
        }
        Reason::RevisionsOutdated => {
            "`annex attach` and `annex model schema` move it to the newest".into()
        }
        Reason::NotAttached { model, extension, .. } => {
            format!("see `annex attach {model} {extension}`")
        }
        Reason::Detached { model, extension, .. } => {
            format!("see `annex attach {model} {extension} --restore`")
        }
        Reason::NeverAttached => "attach it without --restore".into(),
        Reason::TypeDoesNotApply { entity, .. } => {
            format!("see `annex types list MODEL --for {entity}`")
        }
        Reason::NoTypeBinding => "`annex types bindings` shows how types are reached, and `annex \
             types bind` adds a way"
            .into(),
        Reason::TypeCodeNeeded => "give it with --code".into(),
        Reason::MayBeProperty => "to read a property, add --effective".into(),
        Reason::FileExpected => "give a file as @PATH".into(),
        Reason::StillReferredTo => {
            "--unlink removes the references (in a transaction, \"unlink\": true)".into()
        }
        Reason::FixedVersion => {
            "--expect VERSION writes only if the model is still at that version, \
             and `annex revert` goes back"
                .into()
        }
        Reason::RequirementNotMet => "mend these, or as an admin of the model add --force".into(),
        Reason::SchemaIsIds => "`annex validate MODEL --ids NAME` checks by it".into(),
        Reason::TagExists => "--force moves the tag".into(),
        Reason::BranchSchemasDiffer => {
            "`annex import --force` checks a file in, and `annex model schema` \
             moves a model to a revision"
                .into()
        }
        Reason::OrphansLeft { model, .. } => {
            format!("`annex rebind {model}` lists it, and with --accept moves it")
        }
        _ => return for_a_file(reason),
    })
}

/// For what concerns a model file, a package or a table that is read.
fn for_a_file(reason: &Reason) -> Option<String> {
    Some(match reason {
        Reason::FileUnnamed => "give one with --model".into(),
        Reason::FileIsSchema => "give it to `annex schema define`".into(),
        Reason::FileOfOtherSchema => {
            "give it a model of its own with --model, or change the model's \
             schema with --force"
                .into()
        }
        Reason::FileUnrelated => {
            "give it a model of its own with --model, or check it in with --force".into()
        }
        Reason::WrongEncoding => {
            "--encoding names the file's encoding, and without it one is guessed".into()
        }
        Reason::EncodingAssumed => "--encoding names another".into(),
        Reason::NotAPackage => "--only does not apply".into(),
        Reason::PackageNeedsNewModel => "give another name with --model".into(),
        Reason::PackageExtensionDiffers => {
            "--extension names the others, and --only data reads just the data".into()
        }
        Reason::PackageLacksRules { model, schema, .. } => format!(
            "`annex model schema {model} {schema}` moves the model, and --only \
             data leaves the schemas out"
        ),
        Reason::UnknownColumn => {
            "--ignore HEADING passes over a column, and --skip-unknown-columns over all such".into()
        }
        Reason::UnknownRow => {
            "--skip-unknown-rows passes over such rows, and --create ENTITY makes instances of them"
                .into()
        }
        Reason::KeyMissing => "--key COLUMN matches rows by another column".into(),
        Reason::AmbiguousKey => "--where SELECTOR says among which instances to look".into(),
        Reason::SheetUnnamed => "name one with --sheet".into(),
        Reason::WorkbookOfOtherModel => "--force applies all its cells, as a plain table".into(),
        Reason::CellInConflict => {
            "--ours keeps the model's values, and --theirs takes the workbook's".into()
        }
        Reason::EncodingUnclear => {
            "name it with --encoding, or save the table as CSV UTF-8 or .xlsx".into()
        }
        Reason::AmbiguousDate => "say which with --dates day-first or --dates month-first".into(),
        Reason::AmbiguousNumber => "say which with --decimal point or --decimal comma".into(),
        Reason::OffsetAssumed => "--utc-offset gives another".into(),
        _ => return None,
    })
}

pub(crate) fn for_connecting(error: &ConnectError) -> Option<&'static str> {
    Some(match error {
        ConnectError::NeedsTls(_) => "--ca needs an address that begins with https://",
        ConnectError::Tls(_) => "check --ca",
        ConnectError::Unreachable { .. } => "is `annex serve` running there?",
        ConnectError::TooManyFiles { .. } => "open fewer connections, or raise `ulimit -n`",
        ConnectError::Handshake { .. } => {
            "name the certificate to trust with --ca, and make the server's own with \
             basicConstraints=CA:FALSE; or if that server does not use TLS, write http://"
        }
        ConnectError::Address(_) | ConnectError::Token => return None,
    })
}

pub(crate) fn for_serving(error: &ServeError) -> Option<String> {
    Some(match error {
        ServeError::Store(error) => return error.reason().and_then(for_reason),
        ServeError::Unprotected(_) => "run `annex token create NAME --admin` first, \
             listen on 127.0.0.1, or say --allow-unauthenticated"
            .into(),
        ServeError::NoSecret(_) => {
            "make one with `openssl rand -hex 32 > FILE`, and give each node --cluster-secret FILE"
                .into()
        }
        ServeError::Tls(_) => "--tls-cert and --tls-key are PEM files that belong together".into(),
        _ => return None,
    })
}
