use std::path::PathBuf;
use std::process::{Command, Output};

/// A temporary folder to run the command in.
pub struct Shell(tempfile::TempDir);

pub const K3PC: &str = env!("CARGO_BIN_EXE_k3pc");

impl Shell {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn files(&self) -> Vec<String> {
        let mut names: Vec<String> = self
            .0
            .path()
            .read_dir()
            .unwrap()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    /// The arguments are split at spaces, except after a `'`, which begins the last.
    pub fn command(&self, line: &str) -> Command {
        let (words, last) = line.split_once('\'').map_or((line, None), |(words, last)| (words, Some(last)));
        let mut command = Command::new(K3PC);
        command.current_dir(self.0.path()).args(words.split_whitespace().chain(last));
        command
    }

    /// Standard output and standard error of a command that must end with this status.
    pub fn expect(&self, status: i32, line: &str) -> (String, String) {
        let Output { status: ended, stdout, stderr } = self.command(line).output().unwrap();
        let [stdout, stderr] = [stdout, stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert_eq!(ended.code(), Some(status), "k3pc {line}: {stderr}");
        (stdout, stderr)
    }

    pub fn run(&self, line: &str) -> String {
        self.expect(0, line).0
    }
}
