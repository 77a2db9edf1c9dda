use std::io::Write;

use clap_complete::Shell;

use crate::failure::Result;
use crate::output::Output;

/// Print a script that makes a shell complete annex's commands and options
#[derive(clap::Args)]
#[command(after_help = "Examples:
  source <(annex completions bash)
  annex completions fish | source")]
pub(crate) struct Completions {
    /// The shell
    shell: Shell,
}

impl Completions {
    pub(crate) fn run(self, output: &mut Output) -> Result<()> {
        // The generator panics if it cannot write.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut crate::arguments::grammar(), "annex", &mut script);
        Ok(output.write_all(&script)?)
    }
}
