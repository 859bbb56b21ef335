// Usage: test_mpi_data (NAME FILE L1 L2 OPTIMUM)...
// Solves logistic regressions on plain LIBSVM files, with the rows dealt to the ranks in turn.
#include "team.hpp"

#include <fstream>

using namespace team;

namespace {

Rows read_own_rows(const char *path) {
    Rows rows;
    std::ifstream file(path);
    std::string line;
    for (int i = 0; std::getline(file, line); ++i) {
        if (i % ranks != rank) continue;
        char *next = line.data();
        rows.labels.push_back(std::strtod(next, &next) > 0 ? 1 : -1);
        for (std::int64_t j = std::strtol(next, &next, 10); *next == ':'; j = std::strtol(next, &next, 10)) {
            rows.indices.push_back(j - 1);
            rows.entries.push_back(std::strtod(next + 1, &next));
            rows.columns = std::max(rows.columns, j);
        }
        rows.starts.push_back(std::ssize(rows.entries));
    }
    MPI_Allreduce(MPI_IN_PLACE, &rows.columns, 1, MPI_INT64_T, MPI_MAX, MPI_COMM_WORLD);
    return rows;
}

} // namespace

int main(int argc, char **argv) {
    return run([&] {
        expect(argc > 1 && argc % 5 == 1, "the arguments come in fives");
        for (int k = 1; k + 4 < argc; k += 5) {
            current_case = argv[k];
            const double l1 = std::stod(argv[k + 2]);
            const double l2 = std::stod(argv[k + 3]);
            Share share(read_own_rows(argv[k + 1]), Form::linear, l1, l2);
            ok(share.solve());
            const double error = share.expect_minimum(std::stod(argv[k + 4]), l1, l2);
            if (rank == 0)
                std::printf("%s on %d: error %.1e after %.0f passes and %.0f rounds\n", argv[k], ranks, error,
                            share.result("passes"), share.result("reductions"));
        }
    });
}
