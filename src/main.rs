//! The `switchlab` command.

fn main() -> std::process::ExitCode {
    switchlab::Lab::new().main()
}
