//! This module reads what Linux says about the memory that a process holds and may get.
//!
//! A file that is missing or has another form sets no limit, so on other systems there is none.

use std::path::{Path, PathBuf};

/// Each limit on mappings has the bytes that a thread takes of it before it holds anything. A thread maps its stack and
/// a 32 MiB segment of the allocator, and reserves 64 MiB for the C library, which count only as address space.
const MAPPING_LIMITS: [(&str, u64); 2] =
    [("Max address space", 100 << 20), ("Max data size", 36 << 20)];

/// The two versions of control groups keep the same numbers under different names.
struct Hierarchy {
    file_system: &'static str,
    /// Version 2 has one hierarchy for all controllers, and lists it with an empty name.
    controller: &'static str,
    limits: &'static [&'static str],
    usage: &'static str,
    /// These entries of `memory.stat` count cached files, which the kernel drops before it kills a process.
    caches: [&'static str; 2],
}

const HIERARCHIES: [Hierarchy; 2] = [
    Hierarchy {
        file_system: "cgroup",
        controller: "memory",
        limits: &["memory.limit_in_bytes"],
        usage: "memory.usage_in_bytes",
        caches: ["total_active_file", "total_inactive_file"],
    },
    Hierarchy {
        file_system: "cgroup2",
        controller: "",
        limits: &["memory.max", "memory.high"],
        usage: "memory.current",
        caches: ["active_file", "inactive_file"],
    },
];

/// This reads the kernel's files through a function, which tests replace.
pub(super) struct Capacity<Read>(Read);

impl Capacity<fn(&Path) -> String> {
    pub fn of_this_process() -> Self {
        Capacity(|path| {
            String::from_utf8_lossy(&std::fs::read(path).unwrap_or_default()).into_owned()
        })
    }
}

impl<Read: Fn(&Path) -> String> Capacity<Read> {
    fn read(&self, path: impl AsRef<Path>) -> String {
        self.0(path.as_ref())
    }

    /// Returns the bytes that the process holds and that no file backs.
    pub fn used(&self) -> u64 {
        let status = self.read("/proc/self/status");
        let resident = field(&status, "RssAnon:").or_else(|| field(&status, "VmRSS:"));
        1024 * (resident.unwrap_or(0) + field(&status, "VmSwap:").unwrap_or(0))
    }

    /// Lists the limits on mappings that are set, each with the bytes that one thread takes of it.
    fn mapping_limits(&self) -> Vec<(u64, u64)> {
        let limits = self.read("/proc/self/limits");
        let if_set = |&(name, per_thread): &(&str, u64)| Some((field(&limits, name)?, per_thread));
        MAPPING_LIMITS.iter().filter_map(if_set).collect()
    }

    /// Returns how many bytes the heap may map beside the threads, by `ulimit -v` and `ulimit -d`.
    pub fn mappable(&self) -> u64 {
        let beside_threads = |(limit, per_thread): (u64, u64)| {
            let threads = field(&self.read("/proc/self/status"), "Threads:").unwrap_or(1);
            limit.saturating_sub(threads * per_thread)
        };
        self.mapping_limits().into_iter().map(beside_threads).min().unwrap_or(u64::MAX)
    }

    /// Returns how many threads would use up one of the limits on mappings by themselves.
    pub fn mappable_threads(&self) -> u64 {
        let limits = self.mapping_limits().into_iter();
        limits.map(|(limit, per_thread)| limit / per_thread).min().unwrap_or(u64::MAX)
    }

    /// Returns how many bytes the process could hold: the `used` ones, and those that are still free both on the
    /// machine and in every control group around the process.
    pub fn physical(&self, used: u64) -> u64 {
        let on_machine = field(&self.read("/proc/meminfo"), "MemAvailable:").map(|kib| kib * 1024);
        let in_groups = HIERARCHIES.iter().flat_map(|hierarchy| {
            self.groups(hierarchy).into_iter().filter_map(|group| self.free_in(hierarchy, &group))
        });
        in_groups.chain(on_machine).min().map_or(u64::MAX, |free| free.saturating_add(used))
    }

    /// Lists the folder of the process's control group, and those of the visible groups above it.
    fn groups(&self, hierarchy: &Hierarchy) -> Vec<PathBuf> {
        let names_controller =
            |list: &str| list.split(',').any(|name| name == hierarchy.controller);
        let memberships = self.read("/proc/self/cgroup");
        let own = memberships.lines().find_map(|line| {
            let (controllers, path) = line.split_once(':')?.1.split_once(':')?;
            names_controller(controllers).then_some(Path::new(path))
        });
        let folders_in_mount = |line: &str| {
            let (mount, source) = line.split_once(" - ")?;
            let (mut mount, mut source) = (mount.split(' '), source.split(' '));
            let (root, mount_point) = (mount.nth(3)?, Path::new(mount.next()?));
            let (file_system, options) = (source.next()?, source.nth(1)?);
            if file_system != hierarchy.file_system
                || !(hierarchy.controller.is_empty() || names_controller(options))
            {
                return None;
            }
            // A container sees its own group as the root of the mount.
            let below_root = own?.strip_prefix(root).ok()?;
            Some(below_root.ancestors().map(|group| mount_point.join(group)).collect())
        };
        self.read("/proc/self/mountinfo").lines().find_map(folders_in_mount).unwrap_or_default()
    }

    /// Returns how many more bytes a control group can take, if it has a limit.
    fn free_in(&self, hierarchy: &Hierarchy, group: &Path) -> Option<u64> {
        let number = |file: &str| self.read(group.join(file)).trim().parse::<u64>().ok();
        // Version 1 writes "no limit" as a number just below 2^63.
        let limits = hierarchy.limits.iter().filter_map(|file| number(file));
        let limit = limits.min().filter(|&limit| limit < 1 << 62)?;
        let statistics = self.read(group.join("memory.stat"));
        let cached = hierarchy.caches.iter().filter_map(|name| field(&statistics, name)).sum();
        Some(limit.saturating_sub(number(hierarchy.usage).unwrap_or(0).saturating_sub(cached)))
    }
}

/// Finds the line that starts with `name`, and returns the number that follows the name.
fn field(text: &str, name: &str) -> Option<u64> {
    text.lines().find_map(|line| line.strip_prefix(name)?.split_whitespace().next()?.parse().ok())
}

#[cfg(test)]
mod tests {
    use super::*;

    const MEMINFO: (&str, &str) = ("/proc/meminfo", "MemTotal: 900 kB\nMemAvailable:   100 kB\n");

    fn system<'a>(files: &'a [(&str, &str)]) -> Capacity<impl Fn(&Path) -> String + 'a> {
        Capacity(move |path: &Path| {
            let file = files.iter().find(|(name, _)| Path::new(name) == path);
            file.map_or(String::new(), |(_, text)| (*text).to_owned())
        })
    }

    #[test]
    fn a_system_that_tells_nothing_sets_no_limit() {
        let silent = system(&[]);
        assert_eq!((silent.used(), silent.physical(0), silent.mappable()), (0, u64::MAX, u64::MAX));
    }

    #[test]
    fn the_process_may_keep_what_it_holds_and_take_what_is_available() {
        let status = "VmRSS:\t 50 kB\nRssAnon:\t 20 kB\nRssFile:\t 30 kB\nVmSwap:\t 4 kB\n";
        let files = [MEMINFO, ("/proc/self/status", status)];
        assert_eq!((system(&files).used(), system(&files).physical(7)), (24 << 10, 102_407));
    }

    #[test]
    fn the_soft_limit_on_mappings_that_leaves_least_beside_the_threads_counts() {
        for (data, space, mebibytes, threads) in [
            ("unlimited", "1073741824", 1024 - 3 * 100, 10),
            ("536870912", "1073741824", 512 - 3 * 36, 10),
            ("536870912", "unlimited", 512 - 3 * 36, 14),
            ("unlimited", "1000", 0, 0),
        ] {
            let limits = format!(
                "Max data size  {data}  unlimited  bytes\nMax address space  {space}  9999999999  bytes"
            );
            let files = [("/proc/self/limits", &*limits), ("/proc/self/status", "Threads:\t3\n")];
            let limited = system(&files);
            assert_eq!(
                (limited.mappable(), limited.mappable_threads()),
                (mebibytes << 20, threads)
            );
        }
    }

    #[test]
    fn a_group_of_version_2_is_limited_by_the_groups_above_it() {
        let files = [
            MEMINFO,
            ("/proc/self/cgroup", "0::/jobs/ours\n"),
            ("/proc/self/mountinfo", "42 32 0:39 / /cg rw shared:9 - cgroup2 cgroup2 rw\n"),
            ("/cg/jobs/ours/memory.max", "max\n"),
            ("/cg/jobs/ours/memory.high", "9000\n"),
            ("/cg/jobs/ours/memory.current", "1000\n"),
            ("/cg/jobs/memory.max", "10000\n"),
            ("/cg/jobs/memory.current", "7000\n"),
            ("/cg/jobs/memory.stat", "anon 4000\ninactive_file 2000\nactive_file 1000\n"),
        ];
        assert_eq!(system(&files).physical(500), 10_000 - 4000 + 500);
        assert_eq!(system(&files[..6]).physical(500), 9000 - 1000 + 500);
    }

    #[test]
    fn a_group_of_version_1_is_found_inside_a_container() {
        let mounts = "33 32 0:30 /box/7 /cg/cpu rw - cgroup cgroup rw,cpu\n\
                      36 32 0:33 /box/7 /cg/memory rw - cgroup cgroup rw,memory\n";
        for (limit, physical) in [("8000\n", 5500), ("9223372036854771712\n", 102_400)] {
            let files = [
                MEMINFO,
                ("/proc/self/cgroup", "5:cpu:/other\n4:memory:/box/7\n0::/\n"),
                ("/proc/self/mountinfo", mounts),
                ("/cg/memory/memory.limit_in_bytes", limit),
                ("/cg/memory/memory.usage_in_bytes", "3000\n"),
                ("/cg/memory/memory.stat", "inactive_file 1\ntotal_inactive_file 500\n"),
            ];
            assert_eq!(system(&files).physical(0), physical);
        }
    }
}
