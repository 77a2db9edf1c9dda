//! What another site's page can and cannot do, by the headers that a browser sends for it.

use super::{JSON, LIST_MODELS, curl};
use crate::harness::Annex;

const SCHEDULE: &str = "/models/house/list.json";

#[test]
fn an_open_store_answers_its_own_page_and_no_other() {
    let annex = Annex::served().with_house();
    let post = |headers: &[&str]| {
        let headers = headers.iter().flat_map(|header| ["-H", header]);
        curl(&annex, LIST_MODELS, &headers.chain(["-H", JSON, "-d", "{}"]).collect::<Vec<_>>())
    };
    let own = format!("Origin: {}", annex.url());
    assert_eq!(post(&[&own, "Sec-Fetch-Site: same-origin"]).status, 200);
    assert_eq!(post(&["Host: localhost:7420", "Origin: http://localhost:7420"]).status, 200);
    assert_eq!(post(&["Host: [::1]:7420", "Origin: http://[::1]:7420"]).status, 200);
    for origin in [
        "https://other.example",
        "null",
        "http://127.0.0.1:1",
        &format!("{}.other.example", annex.url()),
    ] {
        let refused = post(&[&format!("Origin: {origin}")]);
        refused.assert_refused(403, "--allow-origin");
        assert_eq!(refused.header("access-control-allow-origin"), "");
    }
    // A name that has been pointed at this machine.
    for host in [
        "other.example",
        "localhost.other.example",
        "127.0.0.1.other.example",
        "other.example@localhost",
    ] {
        post(&[&format!("Host: {host}"), &format!("Origin: http://{host}")])
            .assert_refused(403, host);
        curl(&annex, SCHEDULE, &["-H", &format!("Host: {host}")]).assert_refused(403, host);
    }

    let from_elsewhere = |kind: &str| {
        curl(
            &annex,
            SCHEDULE,
            &["-H", "Sec-Fetch-Site: cross-site", "-H", &format!("Sec-Fetch-Dest: {kind}")],
        )
        .status
    };
    assert_eq!(
        ["script", "image", "iframe", "empty", "document"].map(from_elsewhere),
        [403, 403, 403, 403, 200]
    );
    for content_type in ["application/grpc", "application/grpc-web"] {
        let options = [
            "--http2-prior-knowledge",
            "-H",
            &format!("Content-Type: {content_type}"),
            "-H",
            "Origin: https://other.example",
            "-d",
            "",
        ];
        assert_eq!(curl(&annex, LIST_MODELS, &options).status, 403);
    }
    annex.ok("export house -o house.ifc");
    assert_eq!(
        curl(&annex, "/models/hut", &["-T", "house.ifc", "-H", "Origin: https://other.example"])
            .status,
        403
    );
    annex.fails("model show hut", &["hut"]);
}

#[test]
fn an_origin_is_allowed_by_its_flag_and_any_host_by_tokens() {
    let mut annex = Annex::local().with_house();
    for origin in ["*", "https://*.example", "https://tools.example/page", "tools.example"] {
        assert_eq!(
            annex.run(&format!("serve --allow-origin {origin}")).status.code(),
            Some(2),
            "{origin}"
        );
    }
    annex.start_server_with("--listen 127.0.0.1:0 --allow-origin https://Tools.example:443/");
    let asking = [
        "-X",
        "OPTIONS",
        "-H",
        "Origin: https://tools.example",
        "-H",
        "Access-Control-Request-Headers: authorization",
    ];
    let preflight = curl(&annex, LIST_MODELS, &asking);
    assert_eq!(
        (preflight.status, preflight.header("access-control-allow-headers")),
        (204, "authorization")
    );
    let allowed = curl(
        &annex,
        SCHEDULE,
        &["-H", "Origin: https://tools.example", "-H", "Sec-Fetch-Site: cross-site"],
    );
    assert_eq!(
        (allowed.status, allowed.header("access-control-allow-origin")),
        (200, "https://tools.example")
    );
    assert_eq!(curl(&annex, SCHEDULE, &["-H", "Origin: http://tools.example"]).status, 403);
    assert_eq!(curl(&annex, "/", &["-H", "Host: tools.example"]).status, 200);

    assert_eq!(curl(&annex, "/", &["-H", "Host: annex.example"]).status, 403);
    annex.ok("token create root --admin");
    assert_eq!(curl(&annex, "/", &["-H", "Host: annex.example"]).status, 200);
}

#[test]
fn every_answer_forbids_being_taken_for_something_else() {
    let annex = Annex::served().with_house();
    for path in ["/", "/page/main.js", SCHEDULE, "/nothing", "/page/..%2FCargo.toml"] {
        let reply = curl(&annex, path, &[]);
        assert_eq!(reply.status == 404, path.contains("nothing") || path.contains(".."), "{path}");
        let policy = reply.header("content-security-policy");
        assert!(policy.starts_with("default-src 'none'") && !policy.contains("unsafe"), "{path}");
        assert_eq!(reply.header("x-content-type-options"), "nosniff");
    }
}

#[test]
fn view_serves_the_page_or_names_the_server_that_does() {
    let mut annex = Annex::local().with_house();
    annex.fails("view hut --no-open", &["hut"]);
    let printed =
        annex.start_server_by(annex.command("view house@1 --no-open --listen 127.0.0.1:0 --json"));
    assert_eq!(printed["page"], format!("{}/#/house@1", annex.url()));
    assert!(curl(&annex, "/", &[]).text().contains("<title>Annex"));
    assert_eq!(annex.json("view house@1 --no-open"), printed);
    assert_eq!(annex.json("view house@1 --no-open --data store"), printed);
    annex.fails("view hut --no-open --data store", &["hut"]);
    assert!(annex.stop_server("INT"));
}
