//! What the README, the tutorial and `--help` show must work.

use std::path::Path;
use std::process::Command;

use crate::harness::{Annex, repository};

/// Runs a line as a shell would in a fresh checkout, and gives all that it prints.
fn typed(annex: &Annex, line: &str) -> String {
    let installed = Path::new(env!("CARGO_BIN_EXE_annex")).parent().unwrap();
    let path = format!("{}:{}", installed.display(), std::env::var("PATH").unwrap());
    let mut shell = Command::new("sh");
    shell.args(["-c", &format!("exec 2>&1; {line}")]).current_dir(annex.path("")).env_clear();
    let output = shell.envs([("PATH", &*path), ("ANNEX_AUTHOR", "you")]).output().unwrap();
    let printed = String::from_utf8(output.stdout).unwrap();
    assert!(output.status.success() || line.contains("# fails"), "{line}: {printed}");
    printed
}

/// Follows the console blocks of a page, in which `…` ends a line whose rest varies.
fn follow(page: &str) -> usize {
    let annex = Annex::local();
    let text = std::fs::read_to_string(repository(page)).unwrap();
    std::os::unix::fs::symlink(repository("examples"), annex.path("examples")).unwrap();
    let blocks = text.split("```console").skip(1).map(|it| it.split("```").next().unwrap());
    let steps: Vec<_> = blocks.flat_map(|it| it.split("\n$ ").skip(1)).collect();
    for step in &steps {
        let (line, shown) = step.split_once('\n').unwrap_or((step, ""));
        let printed = typed(&annex, line);
        let agrees = |(shown, printed): (&str, &str)| match shown.strip_suffix('…') {
            Some(start) => printed.starts_with(start),
            None => printed == shown,
        };
        let is_as_long = shown.lines().count() == printed.lines().count();
        assert!(is_as_long && shown.lines().zip(printed.lines()).all(agrees), "{line}\n{printed}");
    }
    steps.len()
}

#[test]
fn the_readme_and_the_tutorial_show_what_happens() {
    assert!(follow("README.md") >= 4);
    assert!(follow("docs/tutorial.md") >= 15);
    assert!(follow("docs/history.md") >= 5);
    assert!(follow("docs/schedules.md") >= 2);
    assert!(follow("docs/ids.md") >= 4);
}

#[test]
fn every_command_has_an_example_and_is_completed() {
    let annex = Annex::local();
    let completions = annex.ok("completions bash");
    let mut waiting = vec![String::new()];
    let mut seen = 0;
    while let Some(command) = waiting.pop() {
        let help = annex.ok(&format!("{command}--help"));
        let examples = help.split_once("\nExample").map(|it| it.1).unwrap_or_default();
        assert!(
            examples.contains(format!("annex {command}").trim()),
            "annex {command}has no example"
        );
        assert!(help.lines().all(|it| it.chars().count() <= 100), "{help}");
        let listed = help.split("Commands:\n").nth(1).unwrap_or_default().lines();
        let listed = listed.take_while(|it| !it.is_empty()).filter(|it| !it.starts_with("   "));
        for name in
            listed.filter_map(|name| name.split_whitespace().next()).filter(|name| *name != "help")
        {
            assert!(completions.contains(&format!(",{name})")), "{name} is not completed");
            waiting.push(format!("{command}{name} "));
            seen += 1;
        }
    }
    assert!(seen > 45, "{seen}");
}
