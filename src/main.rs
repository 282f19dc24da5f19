//! The `sfbcscope` command.

fn main() -> std::process::ExitCode {
    sfbcscope::cli::main()
}
