// The formats are those of cgroups(7), proc(5), and the kernel's cgroup-v2.rst and sched-bwc.rst.
#include "support/control_groups.hpp"

#include "support/descriptor.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cstdint>
#include <limits>
#include <optional>
#include <string_view>
#include <vector>

namespace hybvr::control_groups {
namespace {

constexpr double no_limit = std::numeric_limits<double>::infinity();

// It is empty if the file cannot be read. A stream would obey the host's locale, and hide a lack of memory.
std::string contents_of(const std::string &path) {
    const Descriptor file(path.c_str(), O_RDONLY);
    std::string contents;
    std::array<char, 4096> block{};
    for (ssize_t count = 0; file && (count = read(file.number(), block.data(), block.size())) > 0;)
        contents.append(block.data(), count);
    return contents;
}

// Removes the text up to the first separator, and returns it.
std::string_view take_field(std::string_view &text, char separator) {
    const std::string_view field = text.substr(0, text.find(separator));
    text.remove_prefix(std::min(field.size() + 1, text.size()));
    return field;
}

bool list_has(std::string_view list, std::string_view item) {
    while (!list.empty())
        if (take_field(list, ',') == item) return true;
    return false;
}

// Version 2 writes "max" for no limit, and version 1 writes -1.
double limit_from(std::string_view text) {
    std::int64_t number = 0;
    std::from_chars(text.data(), text.data() + text.size(), number);
    return number > 0 ? static_cast<double>(number) : no_limit;
}

// The table of mounts writes a blank or a backslash in a path as a backslash and three octal digits.
std::string unescaped_path(std::string_view text) {
    constexpr std::size_t digits = 3;
    constexpr int octal = 8;
    std::string path(take_field(text, '\\'));
    while (text.size() >= digits) {
        int code = 0;
        std::from_chars(text.data(), text.data() + digits, code, octal);
        text.remove_prefix(digits);
        path += static_cast<char>(code);
        path += take_field(text, '\\');
    }
    return path;
}

// A line of /proc/self/cgroup reads "number:controllers:path". That of version 2 names no controller.
std::optional<std::string_view> own_group(std::string_view memberships, std::string_view controller) {
    while (!memberships.empty()) {
        std::string_view line = take_field(memberships, '\n');
        take_field(line, ':');
        const std::string_view controllers = take_field(line, ':');
        if (controller.empty() ? controllers.empty() : list_has(controllers, controller)) return line;
    }
    return std::nullopt;
}

struct Mount {
    std::string top_group; // the group that appears at the mount point, which in a container is often not the root
    std::string point;
    std::string_view type;
    std::string_view options;
};

// A line of /proc/self/mountinfo reads "number parent device top point flags [tags...] - type source options".
Mount mount_from(std::string_view line) {
    constexpr int fields_before_top = 3;
    for (int k = 0; k < fields_before_top; ++k) take_field(line, ' ');
    Mount mount;
    mount.top_group = unescaped_path(take_field(line, ' '));
    mount.point = unescaped_path(take_field(line, ' '));
    while (!line.empty() && take_field(line, ' ') != "-") {
    }
    mount.type = take_field(line, ' ');
    take_field(line, ' ');
    mount.options = line;
    return mount;
}

// The folders of a group and of those ancestors that the mount shows, each with a final slash.
std::vector<std::string> folders_along(const Mount &mount, std::string_view group) {
    const std::string path = std::string(group) + (group.ends_with('/') ? "" : "/");
    const std::string top = mount.top_group + (mount.top_group.ends_with('/') ? "" : "/");
    if (!path.starts_with(top)) return {};
    std::vector<std::string> folders{mount.point + "/"};
    for (std::string_view rest = std::string_view(path).substr(top.size()); !rest.empty();) {
        const std::string_view name = take_field(rest, '/');
        if (name == "..") return {}; // the process has been moved out of what its namespace shows
        folders.push_back(folders.back() + std::string(name) + "/");
    }
    return folders;
}

using LimitOfFolder = double (*)(const std::string &folder);

double tightest_limit(const std::string &root, std::string_view controller, LimitOfFolder in_version_1,
                      LimitOfFolder in_version_2) {
    const std::string memberships = contents_of(root + "/proc/self/cgroup");
    const std::string mounts = contents_of(root + "/proc/self/mountinfo");
    double limit = no_limit;
    for (std::string_view rest = mounts; !rest.empty();) {
        const Mount mount = mount_from(take_field(rest, '\n'));
        const bool is_version_2 = mount.type == "cgroup2";
        if (!is_version_2 && !(mount.type == "cgroup" && list_has(mount.options, controller))) continue;
        const auto group = own_group(memberships, is_version_2 ? "" : controller);
        if (!group) continue;
        for (const std::string &folder : folders_along(mount, *group))
            limit = std::min(limit, (is_version_2 ? in_version_2 : in_version_1)(root + folder));
    }
    return limit;
}

// A group may run for `quota` microseconds, summed over its threads, in each `period`.
double cores_from(std::string_view quota, std::string_view period) {
    return limit_from(period) < no_limit ? limit_from(quota) / limit_from(period) : no_limit;
}

} // namespace

double core_limit(const std::string &root) {
    const auto in_version_1 = [](const std::string &folder) {
        return cores_from(contents_of(folder + "cpu.cfs_quota_us"), contents_of(folder + "cpu.cfs_period_us"));
    };
    const auto in_version_2 = [](const std::string &folder) {
        const std::string both = contents_of(folder + "cpu.max");
        std::string_view rest = both;
        const std::string_view quota = take_field(rest, ' ');
        return cores_from(quota, rest);
    };
    return tightest_limit(root, "cpu", in_version_1, in_version_2);
}

double memory_limit(const std::string &root) {
    return tightest_limit(
        root, "memory",
        [](const std::string &folder) { return limit_from(contents_of(folder + "memory.limit_in_bytes")); },
        [](const std::string &folder) { return limit_from(contents_of(folder + "memory.max")); });
}

} // namespace hybvr::control_groups
