//! Tokens and rights, from the command line against a real server.

mod every_rpc;

use std::io::{BufRead, BufReader, Read};
use std::process::Stdio;

use serde_json::json;

use crate::harness::{Annex, repository};

/// What someone without a right to Facility, or to the model `vault`, must never be shown.
const SECRETS: [&str; 8] = [
    "Facility",
    "AssetTag",
    "ReplacementCost",
    "WorkOrder",
    "Inspection",
    "W-17",
    "reprice",
    "vault",
];

/// A served house with data of Facility, and the token of an admin.
struct Site {
    annex: Annex,
    admin: String,
}

impl Site {
    fn new() -> Self {
        let annex = Annex::served().with_house();
        for line in [
            &format!("schema define {}", repository("examples/rules/facility.qex")),
            "set house 20 AssetTag=W-17 ReplacementCost=900 -m reprice",
            "set house 24 WarrantyYears=5",
            "new house WorkOrder Subjects=#20",
            "model create vault --schema IFC4 --extension Facility",
            "new vault Inspection Subject=house#20",
        ] {
            annex.ok(line);
        }
        let admin = annex.ok("token create root --admin").trim().to_owned();
        Self { annex, admin }
    }

    fn as_admin(&self, line: &str) -> String {
        self.annex.ok(&format!("{line} --token {}", self.admin)).trim().to_owned()
    }

    /// Creates a token, and gives the option that uses it.
    fn token(&self, name: &str, rights: &[&str]) -> String {
        let token = self.as_admin(&format!("token create {name}"));
        for right in rights {
            self.as_admin(&format!("grant {name} {right}"));
        }
        format!("--token {token}")
    }

    /// All that a command prints, which must hold no secret that it was not given.
    #[track_caller]
    fn discreetly(&self, line: &str, token: &str, status: i32) -> String {
        let output = self.annex.run(&format!("{line} {token}"));
        let printed =
            String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        assert_eq!(output.status.code(), Some(status), "annex {line}: {printed}");
        assert_discreet(line, &printed);
        printed
    }
}

#[track_caller]
fn assert_discreet(asked: &str, answer: &str) {
    let asked = asked.to_lowercase();
    let answer = answer.to_lowercase();
    for secret in SECRETS.map(str::to_lowercase) {
        assert!(
            asked.contains(&secret) || !answer.contains(&secret),
            "{asked} tells of {secret}: {answer}"
        );
    }
}

#[test]
fn a_hidden_extension_or_model_does_not_exist() {
    let site = Site::new();
    let reader = site.token("reader", &["read --model house"]);
    for line in [
        "get house 20 --inverse --effective",
        "get house@2 20",
        "list house --effective",
        "list house IfcTask",
        "log house",
        "log house 20",
        "log house --events",
        "blame house 20",
        "diff house@1 house",
        "links house",
        "rebind house",
        "types list house",
        "schema list",
        "model list",
        "model show house",
        "validate house",
        "export house",
    ] {
        site.discreetly(line, &reader, 0);
        site.discreetly(&format!("{line} --json"), &reader, 0);
    }
    for line in [
        "get house 20 AssetTg",
        "list house WorkOrdr",
        "list house IfcWall --columns AssetTg",
        "list house \"IfcWall, ReplacementCst>1\"",
        "schema show Facilty",
        "model show vaul",
    ] {
        site.discreetly(line, &reader, 1);
    }
    // The answer is the same as for something that is not there.
    for (line, hidden, unknown) in [
        ("get house 20 {}", "AssetTag", "Xxxxxxxx"),
        ("schema show {}", "Facility", "Xxxxxxxx"),
        ("list dictionary:{}", "Facility", "Xxxxxxxx"),
        ("query house {}.costly 1", "FacilityQueries", "Xxxxxxxx"),
        ("export house --package -o p.zip --extension {}", "Facility", "Xxxxxxxx"),
        ("model show {}", "vault", "xxxxx"),
        ("log {}", "vault", "xxxxx"),
    ] {
        let answer =
            |name| site.discreetly(&line.replace("{}", name), &reader, 1).replace(name, "");
        assert_eq!(answer(hidden), answer(unknown));
    }
    site.discreetly("export house --package -o p.zip", &reader, 0);
    let mut package =
        zip::ZipArchive::new(std::fs::File::open(site.annex.path("p.zip")).unwrap()).unwrap();
    for member in 0..package.len() {
        let mut text = String::new();
        package.by_index(member).unwrap().read_to_string(&mut text).unwrap();
        assert_discreet("the package", &text);
    }

    site.as_admin("grant reader read --extension Facility");
    assert_eq!(
        site.annex.json(&format!("query house FacilityQueries.costly 1 {reader}"))["Tag"],
        "W-17"
    );
    assert!(!site.annex.ok(&format!("links house {reader}")).contains("vault"));
    assert!(site.as_admin("links house").contains("vault"));
}

#[test]
fn each_write_needs_its_right_and_is_signed_by_the_token() {
    let site = Site::new();
    let annex = &site.annex;
    let estimator = site.token("estimator", &["read --model house", "write --extension Facility"]);
    let architect = site.token("architect", &["write --model house", "read --extension Facility"]);
    annex.ok(&format!("set house 20 ReplacementCost=950 --author other {estimator}"));
    assert_eq!(
        annex
            .lines(&format!("log house {architect}"))
            .iter()
            .filter(|it| it["author"] == "estimator")
            .count(),
        1
    );
    annex.write("names.csv", "id,Name\n20,x\n");
    for (line, token, mention) in [
        ("set house 20 Name=x", &estimator, "annex grant estimator write --model house"),
        ("apply house names.csv --dry-run", &estimator, "write right"),
        ("tag house tender", &estimator, "write right"),
        ("detach house Facility", &estimator, "write right"),
        ("branch house mine", &estimator, "may not create"),
        ("set house 20 AssetTag=x", &architect, "--extension Facility"),
        ("detach house Facility", &architect, "--extension Facility"),
        ("model delete house", &architect, "admin right"),
        ("grant estimator write --model house", &architect, "admin right"),
        ("grant architect write --extension Facility", &architect, "only an admin"),
        ("schema delete FacilityQueries", &architect, "only an admin"),
        ("token create spare", &architect, "only an admin"),
        ("token list", &architect, "only an admin"),
    ] {
        annex.fails(&format!("{line} {token}"), &[mention]);
    }
    for line in ["branch house mine", "grant estimator read --model mine", "model delete mine"] {
        annex.ok(&format!("{line} {architect}"));
    }
    assert_eq!(
        annex.lines(&format!("token list --token {}", site.admin))[1]["rights"],
        json!([{"model": "house", "level": "read"}, {"extension": "Facility", "level": "write"}])
    );
}

#[test]
fn check_in_revert_branch_and_merge_keep_what_their_author_cannot_see() {
    let site = Site::new();
    let architect = site.token("architect", &["write --model house"]);
    let cost = |model: &str| site.as_admin(&format!("get {model} 20 ReplacementCost --json"));
    let house = std::fs::read_to_string(repository("tests/fixtures/house.ifc")).unwrap();
    site.annex.write("house.ifc", house.replace("West wall", "Garden wall"));
    for line in
        ["import house.ifc", "revert house@1", "branch house option", "set option 21 Name=East"]
    {
        site.discreetly(line, &architect, 0);
    }
    assert_eq!([cost("house"), cost("option")], ["900.0", "900.0"]);
    assert_eq!(site.as_admin("list house WorkOrder --json").lines().count(), 1);

    site.as_admin("set option 20 ReplacementCost=1000");
    site.discreetly("merge option house", &architect, 0);
    assert_eq!(
        (cost("house"), site.as_admin("get house 21 Name --json")),
        ("1000.0".into(), "\"East\"".into())
    );

    site.as_admin("set option 20 ReplacementCost=1");
    site.as_admin("set house 20 ReplacementCost=2");
    for options in ["", " --theirs", " --dry-run"] {
        assert!(
            site.discreetly(&format!("merge option house{options}"), &architect, 1)
                .contains("ask an admin")
        );
    }
    site.discreetly("delete house 20 --unlink", &architect, 0);
    assert!(site.as_admin("rebind house").contains("#20"), "the data waits as an orphan");
}

#[test]
fn a_watch_shows_no_secret_and_ends_when_its_token_or_a_right_does() {
    let site = Site::new();
    for (name, end, reason) in [
        ("one", "token revoke one", "revoked"),
        ("two", "revoke two --model house", "lost a right"),
    ] {
        let token = site.token(name, &["read --model house"]);
        let mut watch = site.annex.command(&format!("watch --after-position 0 --json {token}"));
        let mut watch = watch.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let mut lines = BufReader::new(watch.stdout.take().unwrap()).lines().map(Result::unwrap);
        site.as_admin(&format!("set house 20 Description=before-{name}"));
        for line in lines.by_ref().take_while(|it| !it.contains(&format!("before-{name}"))) {
            assert_discreet("watch", &line);
        }
        site.as_admin(end);
        site.as_admin(&format!("set house 20 Description=after-{name}"));
        assert!(lines.all(|it| !it.contains("after-")));
        assert!(
            String::from_utf8(watch.wait_with_output().unwrap().stderr).unwrap().contains(reason)
        );
    }
}

#[test]
fn tokens_outlast_a_restart_and_are_kept_nowhere_in_the_clear() {
    let mut site = Site::new();
    let reader = site.token("reader", &["read --model house"]);
    site.annex.fails("model list", &["--token"]);
    site.annex.fails("model list --token annex_0", &["not valid"]);
    site.annex.fails(&format!("token revoke root --token {}", site.admin), &["last admin"]);
    site.as_admin("token create spare --admin");
    site.as_admin("token revoke root");
    site.annex.stop_server("TERM");
    for file in ["server.log", "store/log.redb"] {
        let content = std::fs::read(site.annex.path(file)).unwrap();
        assert!(!String::from_utf8_lossy(&content).contains(&site.admin[6..]));
    }
    assert_eq!(site.annex.lines("model list").len(), 2, "a local command is an admin");
    site.annex.start_server();
    site.annex.fails(&format!("model list --token {}", site.admin), &["not valid"]);
    assert_eq!(site.annex.lines(&format!("model list {reader}")).len(), 1);
}

#[test]
fn a_global_id_is_taken_even_if_its_instance_is_hidden() {
    let site = Site::new();
    let token = site.token("architect", &["write --model house"]);
    let order = site.as_admin("list house WorkOrder --json");
    let order: serde_json::Value = serde_json::from_str(&order).unwrap();
    let global_id = order["attributes"]["GlobalId"].as_str().unwrap();
    for write in ["new house IfcWall", "set house 20"] {
        let error =
            site.annex.fails(&format!("{write} GlobalId={global_id} {token}"), &["already"]);
        assert!(!error.contains(&format!("#{}", order["id"])), "{error}");
    }
}
