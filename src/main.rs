//! The `tap485` program.

fn main() -> std::process::ExitCode {
    tap485::run_program()
}
