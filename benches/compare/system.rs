//! What the benchmark needs of the operating system.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use memmap2::Mmap;

/// Whether [`evict`] does anything here.
pub const CAN_EVICT: bool = cfg!(target_os = "linux");

#[allow(unsafe_code)]
pub fn map(path: &Path) -> io::Result<Mmap> {
    // SAFETY: only files in the benchmark's own temporary folder are mapped, after they are complete.
    unsafe { Mmap::map(&File::open(path)?) }
}

fn files(folder: &Path) -> io::Result<Vec<PathBuf>> {
    fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect()
}

pub fn folder_size(folder: &Path) -> io::Result<u64> {
    files(folder)?.iter().map(|file| Ok(fs::metadata(file)?.len())).sum()
}

/// Writes a folder's files to the disk, since a page that is dirty cannot be evicted.
pub fn sync(folder: &Path) -> io::Result<()> {
    files(folder)?.iter().try_for_each(|file| File::options().write(true).open(file)?.sync_all())
}

/// Brings a folder's files into the page cache.
pub fn read_all(folder: &Path) -> io::Result<()> {
    files(folder)?.iter().try_for_each(|file| io::copy(&mut File::open(file)?, &mut io::sink()).map(drop))
}

/// Drops a folder's files, and nothing else, from the page cache. They must not be mapped.
#[cfg(target_os = "linux")]
pub fn evict(folder: &Path) -> io::Result<()> {
    use rustix::fs::{Advice, fadvise};
    files(folder)?.iter().try_for_each(|file| Ok(fadvise(File::open(file)?, 0, None, Advice::DontNeed)?))
}

#[cfg(not(target_os = "linux"))]
pub fn evict(_folder: &Path) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

fn proc_field(file: &str, name: &str) -> Option<String> {
    let text = fs::read_to_string(file).ok()?;
    Some(text.lines().find(|line| line.starts_with(name))?.split_once(':')?.1.trim().to_owned())
}

/// The most bytes that this process has had resident, where the system tells.
pub fn peak_memory() -> Option<u64> {
    Some(proc_field("/proc/self/status", "VmHWM")?.strip_suffix(" kB")?.parse::<u64>().ok()? * 1024)
}

pub fn describe_machine() -> String {
    let cpu = proc_field("/proc/cpuinfo", "model name").unwrap_or_else(|| std::env::consts::ARCH.to_owned());
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let build = if cfg!(debug_assertions) { "a debug build" } else { "a release build" };
    let (os, set) = (std::env::consts::OS, instruction_set());
    let flags = option_env!("RUSTFLAGS").map(|flags| format!(" with {flags}")).unwrap_or_default();
    format!("{cpu} with {set}, {cores} cores, {os}; {build}{flags}; one thread")
}

/// The widest instruction set for which k3pc has kernels here, or the one that `K3PC_SIMD` asks for.
fn instruction_set() -> String {
    if let Ok(asked) = std::env::var("K3PC_SIMD") {
        return format!("K3PC_SIMD={asked}");
    }
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") {
        return if is_x86_feature_detected!("avx512vbmi2") { "AVX-512" } else { "AVX2" }.into();
    }
    "portable code".into()
}
