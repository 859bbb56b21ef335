#include "support/control_groups.hpp"
#include "support/types.hpp"

#include <gtest/gtest.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>

namespace hybvr {
namespace {

// A folder that stands for the root of a machine.
class ControlGroups : public testing::Test {
  protected:
    ~ControlGroups() override { std::filesystem::remove_all(root_); }

    void write(const std::string &path, const std::string &line) const {
        std::filesystem::create_directories(std::filesystem::path(root_ + path).parent_path());
        std::ofstream(root_ + path) << line << '\n';
    }
    void join_groups(const std::string &lines) const { write("/proc/self/cgroup", lines); }
    void mount(const std::string &lines) const {
        write("/proc/self/mountinfo", "22 1 8:1 / / rw,relatime shared:1 - ext4 /dev/sda1 rw\n" + lines);
    }
    void mount_version_2() const { mount("30 22 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw"); }
    void set_version_1_quota(const std::string &folder, const std::string &quota) const {
        write(folder + "/cpu.cfs_quota_us", quota);
        write(folder + "/cpu.cfs_period_us", "100000");
    }

    double cores() const { return control_groups::core_limit(root_); }
    double memory() const { return control_groups::memory_limit(root_); }

  private:
    std::string root_ = testing::TempDir() + "hybvr-groups-" + std::to_string(getpid());
};

TEST_F(ControlGroups, TheTightestAncestorCounts) {
    mount_version_2();
    join_groups("0::/jobs/job:7/step");
    EXPECT_EQ(cores(), infinity);
    write("/sys/fs/cgroup/jobs/job:7/step/cpu.max", "max 100000");
    write("/sys/fs/cgroup/jobs/job:7/step/memory.max", "max");
    write("/sys/fs/cgroup/jobs/other/cpu.max", "1000 100000");
    EXPECT_EQ(cores(), infinity);
    EXPECT_EQ(memory(), infinity);
    write("/sys/fs/cgroup/jobs/cpu.max", "800000 100000");
    write("/sys/fs/cgroup/jobs/memory.max", "8589934592");
    EXPECT_EQ(cores(), 8);
    EXPECT_EQ(memory(), 0x1p33);
    write("/sys/fs/cgroup/jobs/job:7/cpu.max", "125000 50000");
    EXPECT_EQ(cores(), 2.5);
    write("/sys/fs/cgroup/jobs/job:7/step/cpu.max", "400000 100000");
    EXPECT_EQ(cores(), 2.5);
}

TEST_F(ControlGroups, AContainerWithItsOwnNamespaceIsAtTheTop) {
    mount_version_2();
    join_groups("0::/");
    write("/sys/fs/cgroup/cpu.max", "50000 100000");
    EXPECT_EQ(cores(), 0.5);
    join_groups("0::/../elsewhere");
    EXPECT_EQ(cores(), infinity);
}

TEST_F(ControlGroups, Version1HasATreeForEachController) {
    mount("31 22 0:27 / /sys/fs/cgroup/cpuset rw - cgroup cgroup rw,cpuset\n"
          "32 22 0:28 / /sys/fs/cgroup/cpu,cpuacct rw shared:9 master:2 - cgroup cgroup rw,cpu,cpuacct\n"
          "33 22 0:29 / /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n"
          "34 22 0:30 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw");
    join_groups("5:cpuset:/pinned\n4:memory:/large/job\n3:cpu,cpuacct:/batch/job\n0::/");
    set_version_1_quota("/sys/fs/cgroup/cpuset/pinned", "1000");
    set_version_1_quota("/sys/fs/cgroup/cpu,cpuacct/pinned", "1000");
    set_version_1_quota("/sys/fs/cgroup/cpu,cpuacct/batch/job", "-1");
    EXPECT_EQ(cores(), infinity);
    set_version_1_quota("/sys/fs/cgroup/cpu,cpuacct/batch", "300000");
    EXPECT_EQ(cores(), 3);
    write("/sys/fs/cgroup/memory/large/job/memory.limit_in_bytes", "9223372036854771712");
    write("/sys/fs/cgroup/memory/large/memory.limit_in_bytes", "1048576");
    EXPECT_EQ(memory(), 0x1p20);
}

TEST_F(ControlGroups, AMountMayShowOnlyPartOfTheTree) {
    mount("32 22 0:28 /pods/my\\040box /groups\\040here ro - cgroup cgroup rw,cpu");
    set_version_1_quota("/groups here", "600000");
    set_version_1_quota("/groups here/task", "200000");
    join_groups("3:cpu:/pods/my box");
    EXPECT_EQ(cores(), 6);
    join_groups("3:cpu:/pods/my box/task");
    EXPECT_EQ(cores(), 2);
    join_groups("3:cpu:/pods/my boxes");
    EXPECT_EQ(cores(), infinity);
}

TEST_F(ControlGroups, WhatCannotBeReadIsNoLimit) {
    EXPECT_EQ(cores(), infinity);
    join_groups("nonsense\n\n0::/");
    mount("short line\n\n1 2 3 \\ \\7 - cgroup2");
    EXPECT_EQ(cores(), infinity);
    mount_version_2();
    for (const char *setting : {"", "100000", "100000 0", "0 100000", "lots 100000", "max"}) {
        write("/sys/fs/cgroup/cpu.max", setting);
        EXPECT_EQ(cores(), infinity) << setting;
    }
}

} // namespace
} // namespace hybvr
