//! What the README, the manual and `--help` show must work.

use std::collections::BTreeSet;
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
}

#[test]
fn the_guides_show_what_happens() {
    assert!(follow("docs/guides/facility-data.md") >= 9);
    assert!(follow("docs/guides/weekly-check-ins.md") >= 8);
    assert!(follow("docs/guides/accepting-a-delivery.md") >= 7);
    assert!(follow("docs/guides/running-a-server.md") >= 11);
}

/// The names that a `--help` text lists as commands, apart from `help` itself.
fn subcommands(help: &str) -> Vec<&str> {
    let listed = help.split("Commands:\n").nth(1).unwrap_or_default().lines();
    let listed = listed.take_while(|line| !line.is_empty()).filter(|line| !line.starts_with("   "));
    let names = listed.filter_map(|line| line.split_whitespace().next());
    names.filter(|name| *name != "help").collect()
}

#[test]
fn the_table_of_commands_agrees_with_the_program() {
    let annex = Annex::local();
    let mut in_program = BTreeSet::new();
    let mut waiting = vec![String::new()];
    while let Some(command) = waiting.pop() {
        let help = annex.ok(&format!("{command}--help"));
        for name in subcommands(&help) {
            in_program.insert(format!("{command}{name}"));
            waiting.push(format!("{command}{name} "));
        }
    }

    let page = std::fs::read_to_string(repository("docs/commands.md")).unwrap();
    let rows = page.lines().filter_map(|line| line.strip_prefix("| `")?.split_once('`'));
    let in_table: BTreeSet<String> = rows.map(|(command, _)| command.to_owned()).collect();

    let missing: Vec<_> = in_program.difference(&in_table).collect();
    assert!(missing.is_empty(), "docs/commands.md lacks {missing:?}");
    let unknown: Vec<_> = in_table.difference(&in_program).collect();
    assert!(unknown.is_empty(), "docs/commands.md lists {unknown:?}, which annex lacks");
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
        for name in subcommands(&help) {
            assert!(completions.contains(&format!(",{name})")), "{name} is not completed");
            waiting.push(format!("{command}{name} "));
            seen += 1;
        }
    }
    assert!(seen > 45, "{seen}");
}
