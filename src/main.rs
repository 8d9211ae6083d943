fn main() -> std::process::ExitCode {
    sdes::command_line()
}
