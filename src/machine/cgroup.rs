//! The memory limit of a Linux control group, as containers and Slurm set it.
//!
//! A limit may stand on any group above the process's own, in either version of the hierarchy. The
//! crates that read limits look only at the root.

use std::fs::read_to_string;
use std::path::Path;

/// The least limit in bytes on this process's groups. `root` is `/`, except in tests.
pub fn memory_limit(root: &Path) -> Option<f64> {
    let groups = read_to_string(root.join("proc/self/cgroup")).ok()?;
    let mounts = read_to_string(root.join("proc/self/mountinfo")).ok()?;
    mounts.lines().filter_map(|mount| limit_under(root, mount, &groups)).reduce(f64::min)
}

fn limit_under(root: &Path, mount: &str, groups: &str) -> Option<f64> {
    let names_memory = |list: &str| list.split(',').any(|name| name == "memory");
    let (place, kind) = mount.split_once(" - ")?;
    let (is_unified, file) = match kind.split(' ').collect::<Vec<_>>()[..] {
        ["cgroup2", ..] => (true, "memory.max"),
        ["cgroup", _, options] if names_memory(options) => (false, "memory.limit_in_bytes"),
        _ => return None,
    };
    let [_, _, _, mounted_group, mount_point, ..] = place.split(' ').collect::<Vec<_>>()[..] else {
        return None;
    };
    let own = groups.lines().find_map(|line| {
        let (controllers, path) = line.split_once(':')?.1.split_once(':')?;
        (if is_unified { controllers.is_empty() } else { names_memory(controllers) })
            .then_some(path)
    })?;
    // A container may see only its own part of the hierarchy.
    let within = Path::new(own).strip_prefix(mounted_group).unwrap_or(Path::new(""));
    let top = root.join(mount_point.trim_start_matches('/'));
    let limit = |group: &Path| read_to_string(top.join(group).join(file)).ok()?.trim().parse().ok();
    within.ancestors().filter_map(limit).reduce(f64::min)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn limit_with(groups: &str, mounts: &str, limits: &[(&str, &str)]) -> Option<f64> {
        let root = tempfile::tempdir().unwrap();
        let own = [("proc/self/cgroup", groups), ("proc/self/mountinfo", mounts)];
        for (name, text) in own.iter().chain(limits) {
            let path = root.path().join(name);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, format!("{text}\n")).unwrap();
        }
        memory_limit(root.path())
    }

    #[test]
    fn the_least_limit_above_the_process_counts_in_version_2() {
        let mount = "30 23 0:26 / /cg rw,nosuid shared:4 - cgroup2 cgroup2 rw";
        let limits = [
            ("cg/slurm/job_7/step/memory.max", "max"),
            ("cg/slurm/job_7/memory.max", "4000"),
            ("cg/slurm/job_8/memory.max", "10"),
            ("cg/slurm/memory.max", "9000"),
        ];
        assert_eq!(limit_with("0::/slurm/job_7/step", mount, &limits), Some(4000.0));
        assert_eq!(limit_with("0::/user", mount, &limits), None);
    }

    #[test]
    fn version_1_is_found_beside_other_controllers_and_within_a_container() {
        let groups = "5:cpu:/other\n4:memory:/docker/abc/job\n0::/";
        let limits = [
            ("cg/memory/job/memory.limit_in_bytes", "700"),
            ("cg/memory/memory.limit_in_bytes", "9223372036854771712"),
            ("cg/cpu/memory.limit_in_bytes", "1"),
        ];
        let mounts = "1 0 0:1 / /cg/cpu rw - cgroup cgroup rw,cpu\n\
                      2 0 0:2 /docker/abc /cg/memory ro master:9 - cgroup cgroup rw,memory";
        assert_eq!(limit_with(groups, mounts, &limits), Some(700.0));
    }
}
