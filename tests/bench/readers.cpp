// How fast the command reads plain files of each shape, on one thread and from the page cache.
// Usage: bench_readers [FILE...]. Without files it writes its own. It fails below the target rate.
#include "base/failure.hpp"
#include "base/text.hpp"
#include "read/dataset.hpp"
#include "write/output.hpp"

#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <filesystem>
#include <random>
#include <span>
#include <utility>

namespace {

using namespace hybvr::cli;

constexpr double target_rate = 200; // MB/s
constexpr std::size_t file_bytes = 64'000'000;

struct Shape {
    const char *name;
    char separator; // a space for LIBSVM
    int entries;
    int index_step; // between LIBSVM indices, at most
    int digits;     // 0 for small whole numbers
    bool quoted;
};

constexpr std::array shapes{
    Shape{"LIBSVM, one-hot", ' ', 14, 16, 0, false},        Shape{"LIBSVM, word counts", ' ', 80, 1500, 0, false},
    Shape{"LIBSVM, 6 digits", ' ', 256, 1, 6, false},       Shape{"LIBSVM, 17 digits", ' ', 44, 400, 17, false},
    Shape{"CSV, one digit", ',', 100, 0, 0, false},         Shape{"CSV, 6 digits", ',', 60, 0, 6, false},
    Shape{"CSV, 6 digits, 4 columns", ',', 4, 0, 6, false}, Shape{"CSV, quoted", ',', 60, 0, 6, true},
    Shape{"CSV, decimal commas", ';', 60, 0, 6, false},     Shape{"TSV, 17 digits", '\t', 60, 0, 17, false},
};

std::string make_text(const Shape &shape) {
    std::mt19937_64 random(1);
    std::normal_distribution<double> normal;
    const bool libsvm = shape.separator == ' ';
    std::string text;
    while (text.size() < file_bytes) {
        const char *label = random() % 2 == 0 ? "1" : "-1";
        if (libsvm) text.append(label).append(" ");
        for (std::uint64_t entry = 0, index = 0; std::cmp_less(entry, shape.entries); ++entry) {
            if (libsvm) text.append(std::to_string(index += 1 + random() % shape.index_step)).append(":");
            std::string value = shape.digits > 0 ? rounded_text(normal(random), shape.digits)
                                                 : std::to_string(random() % 3 + (libsvm ? 1 : 0));
            if (shape.separator == ';') std::replace(value.begin(), value.end(), '.', ',');
            text.append(shape.quoted ? '"' + value + '"' : value).push_back(shape.separator);
        }
        text.append(libsvm ? "" : label).append("\n");
    }
    return text;
}

// The best of a few runs, each from opening the file to a matrix that is ready to fit.
bool measure(const std::string &name, const std::string &path) {
    ReadOptions options;
    options.target_kind = TargetKind::many_classes;
    const double megabytes = static_cast<double>(std::filesystem::file_size(path)) / 1e6;
    double rate = 0;
    for (int run = 0; run < 5; ++run) {
        const auto start = std::chrono::steady_clock::now();
        const Dataset data = read_dataset(open_file(path), name, options);
        rate =
            std::max(rate, megabytes / std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
    }
    std::printf("| %-26s | %6.0f | %6.0f |\n", name.c_str(), megabytes, rate);
    return rate >= target_rate;
}

} // namespace

int main(int argc, char **argv) try {
    std::printf("| %-26s | %6s | %6s |\n| --- | --: | --: |\n", "file", "MB", "MB/s");
    bool fast = true;
    for (int k = 1; k < argc; ++k) fast &= measure(std::filesystem::path(argv[k]).filename(), argv[k]);
    const std::string scratch = std::filesystem::temp_directory_path() / join("hybvr-readers-", getpid());
    for (const Shape &shape : std::span(shapes).first(argc > 1 ? 0 : shapes.size())) {
        write_file(scratch, make_text(shape));
        fast &= measure(shape.name, scratch);
        std::filesystem::remove(scratch);
    }
    if (!fast) std::printf("Some files are read more slowly than %.0f MB/s.\n", target_rate);
    return fast ? 0 : 1;
} catch (const std::exception &fault) {
    std::fprintf(stderr, "%s\n", fault.what());
    return 1;
}
