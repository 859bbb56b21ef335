// Each line and each column of a file is used, or named in a note or a refusal.
#include "read/ledger.hpp"
#include "reading.hpp"

#include <random>
#include <set>

namespace hybvr::cli {
namespace {

ReadOptions for_numbers() { return options_for(TargetKind::number); }

ReadOptions to_predict(const Dataset &training) {
    ReadOptions options = for_numbers();
    options.trained = &training.schema;
    return options;
}

TEST(Accounting, NamesCommentsWhereARowCouldBe) {
    ReadOptions options = for_numbers();
    options.ignore = {"1"};
    for (const std::string id : {"# 2", "##2", "\"# 2\"", "```"}) {
        const std::string text = "id,x,y\na,1,1\n" + id + ",2,5\nc,3,2\n";
        options.comments = true;
        EXPECT_EQ(read(text, options).targets, (Numbers{1, 2}));
        EXPECT_TRUE(noted(read(text, options), "skipped 1 comment: line 3 (\"" + id + ",2,5\")"));
        EXPECT_TRUE(noted(read(id + ",2,5\na,1,1\nc,3,2\n", options), "skipped 1 comment: line 1"));
        EXPECT_TRUE(refused("id,x,y\n" + id + ",2,5\n", "--no-comments", options));
        options.comments = false;
        EXPECT_EQ(read(text, options).targets, (Numbers{1, 5, 2}));
    }
    EXPECT_TRUE(noted(read("#a 1:1\nb 1:2\n# c 1:3\nd 1:4\n"), "skipped 2 comments: lines 1 (\"#a 1:1\"), 3"));
    options = {};
    options.comments = false;
    EXPECT_EQ(read("#a 1:1\n#b 1:2\n", options).schema.classes, (Texts{"#a", "#b"}));
}

TEST(Accounting, SaysNothingOfAPlainFile) {
    for (const char *text :
         {"# made in 2024\n\n,,\nx,y\n1,2\n\n3,4\n\n", "# made today\n1,2\n3,4\n", "sep=;\nx;y\n1;2\n",
          "# version: 1\n#\n1 1:2 # first\n\n2 1:3\n", "x,y,Unnamed: 2\n1,2,\n"})
        EXPECT_EQ(read(text, for_numbers()).notes, Texts{}) << text;
}

TEST(Accounting, KeepsPredictionsInStepWithRows) {
    const Dataset one = read("x,y\n1,1\n2,3\n", for_numbers());
    EXPECT_TRUE(refused("x\n1\n\"\"\n3\n", "line 3, column 1: every value of the row is missing", to_predict(one)));
    EXPECT_TRUE(refused("x\n\"\"\n3\n", "line 2", to_predict(one)));
    EXPECT_TRUE(refused("\"\"\n1\n3\n", "line 1", to_predict(one)));
    EXPECT_TRUE(refused("x,y\n1,1\n,\n3,1\n", "line 3", to_predict(one)));
    EXPECT_TRUE(refused("x\ty\n1\t1\n\t\n3\t1\n", "line 3", to_predict(one)));
    EXPECT_TRUE(refused("1:1\n\"\"\n1:3\n", "line 2", to_predict(one)));
    EXPECT_EQ(read("x\n1\n3\n\"\"\n", to_predict(one)).notes, Texts{"skipped 1 empty row: line 4"});
    EXPECT_EQ(read("x\n1\n\n3\n\n\n", to_predict(one)).notes, Texts{"skipped 1 blank line: line 3"});
    EXPECT_EQ(read("1:1\n\n1:3\n\n", to_predict(one)).notes, Texts{"skipped 1 blank line: line 2"});
    EXPECT_EQ(read("x,y\n1,1\n,\n3,1\n", for_numbers()).notes, Texts{"skipped 1 empty row: line 3"});
}

TEST(Accounting, NamesWhatAPredictionDoesNotUse) {
    const Dataset named = read("x,y\n1,1\n2,3\n", for_numbers());
    EXPECT_TRUE(noted(read("z,x,x\n1,2,3\n", to_predict(named)), "left out columns 1 (\"z\"), 3 (\"x\"), which"));
    EXPECT_TRUE(noted(read(",x\n7,2\n", to_predict(named)), "left out column 1, taken for row names"));
    EXPECT_TRUE(noted(read("1 1:1\n1:2\n", to_predict(named)), "labels for only 1 of the 2 rows"));
    EXPECT_TRUE(noted(read("id,x\na,2\nTotal,2\n", to_predict(named)), "line 3 seems to hold totals"));
    const Dataset unnamed = read("1,1\n2,3\n", for_numbers());
    EXPECT_TRUE(noted(read("1.O\n2\n", to_predict(unnamed)), "the header \"1.O\" is passed over"));
}

TEST(Accounting, NamesRowsThatAQuoteSwallows) {
    ReadOptions options = for_numbers();
    options.ignore = {"size"};
    const Dataset data = read("size,x,y\n5,1,1\n\",2,2\n6,3,3\n\",4,4\n", options);
    EXPECT_EQ(data.targets, (Numbers{1, 4}));
    EXPECT_TRUE(noted(data, "rest of a quoted cell, not as rows: lines 4 to 5"));
    EXPECT_EQ(read("# a,\"b\nx,y\n1,2\n# \"\n3,4\n", for_numbers()).targets, (Numbers{2, 4}));
}

TEST(Accounting, NamesWhatALibsvmRowLoses) {
    EXPECT_TRUE(noted(read("1 qid:3 1:1\n0 qid:3 1:2\n"), "left out 2 qids"));
    EXPECT_TRUE(noted(read("1 1:1\n0 1:2#2:3\n"), "starts a comment in 1 row, first on line 2"));
    EXPECT_TRUE(refused("1 1:1\n0 1:-1.#IND 2:3\n", "missing or not finite"));
    const Dataset languages = read("C# 1:1\nC 1:2\n");
    EXPECT_EQ(languages.schema.classes, (Texts{"C", "C#"}));
    EXPECT_EQ(rows_of(languages), (Rows{{1}, {2}}));
}

TEST(Accounting, ReadsRowsUnderAnyLongPreamble) {
    const std::string comments = repeated("# comment 1, of many\n", 100'000);
    for (const std::string &preamble : {comments, repeated("\n", 400'000), repeated("#1\n,,\n", 60'000)})
        for (const char *rows : {"5 1:2\n6 1:3\n", "x;y\n2;5\n3;6\n", "2\t5\n3\t6\n"})
            EXPECT_EQ(read(preamble + rows, for_numbers()).targets, (Numbers{5, 6})) << rows;
    EXPECT_EQ(read("x,y\n" + comments + "2,5\n", for_numbers()).schema.feature_names(), Texts{"x"});
    EXPECT_TRUE(noted(read(repeated("Remark 7 of many\n", 20'000) + "x,y\n2,5\n", for_numbers()), "20000 title rows"));
    ReadOptions options;
    options.limits.line_bytes = 1 << 20;
    EXPECT_TRUE(refused(comments + "1 1:1\n", "--skip-lines", options));
}

TEST(Accounting, ALineWithoutAnEntryIsAnError) {
    Lines lines(open_memory("1\n2\n"), "data", Limits());
    Ledger ledger(lines, false);
    for (std::string_view line; lines.next(line);) {
    }
    EXPECT_TRUE(fails_with("accounted for 0 lines but has read 2", [&] { ledger.close(); }));
    EXPECT_TRUE(fails_with("accounted for 1 line but has read 2", [&] { ledger.enter_row(); }));
}

TEST(RowNames, AreLeftOutWithANote) {
    for (const std::string heading :
         {"", "\"\"", "Unnamed: 0", "Unnamed: 0.1", "Unnamed..0", "...1", "__index_level_0__"})
        for (const char *rows : {"0,1,2\n1,2,4\n", "0,1,2\n0,2,4\n", "0.5,1,2\n1.5,2,4\n", "a,1,2\na,2,4\n"}) {
            const Dataset data = read(heading + ",x,y\n" + rows, for_numbers());
            EXPECT_EQ(rows_of(data), (Rows{{1}, {2}})) << heading << rows;
            EXPECT_TRUE(noted(data, "left out column 1"));
        }
    for (const char *text : {",Unnamed: 0.1,Unnamed: 0,x,y\n0,0,0,1,2\n", "...1,...2,x,y\n1,1,1,2\n",
                             "x,y,Unnamed: 0\n1,2,0\n", ",,x,y\na,0,1,2\n", ";x;y\n1.1;1,5;2\n"}) {
        const Dataset data = read(text, for_numbers());
        EXPECT_EQ(data.schema.feature_names(), Texts{"x"}) << text;
        EXPECT_EQ(data.targets, Numbers{2}) << text;
    }
}

TEST(RowNames, AreNotMistakenForData) {
    EXPECT_EQ(rows_of(read("x,Unnamed: 1,y\n1,2,3\n", for_numbers())), (Rows{{1, 2}}));
    EXPECT_EQ(rows_of(read("...1,...2,...3\n1,2,3\n", for_numbers())), (Rows{{1, 2}}));
    const Dataset counting = read("X,y\n1,5\n2,7\n3,8\n", for_numbers());
    EXPECT_EQ(rows_of(counting), (Rows{{1}, {2}, {3}}));
    EXPECT_TRUE(noted(counting, "seems to number the rows"));
}

TEST(RowNames, StillReachAModelThatUsesThem) {
    for (const std::string heading : {"", "Unnamed: 0"}) {
        Dataset stored;
        stored.schema = {2, std::nullopt, {{heading, Role::feature}, {"x", Role::feature}, {"y", Role::target}}, {}};
        EXPECT_EQ(rows_of(read(heading + ",x,y\n0.5,1,2\n", to_predict(stored))), (Rows{{0.5, 1}}));
    }
    const Dataset training = read(",a,b,,y\n9,1,2,3,4\n", for_numbers());
    EXPECT_EQ(rows_of(read(",a,b,,y\n9,1,2,3,4\n", to_predict(training))), (Rows{{1, 2, 3}}));
}

// The numbers that notes list after `word`, as in: lines 3 ("text"), 7 to 9
std::set<int> listed_after(const std::string &word, const Texts &notes) {
    std::set<int> numbers;
    for (std::string note : notes) {
        for (std::size_t quote = 0; (quote = note.find(" (\"")) != std::string::npos;)
            note.erase(quote, note.find("\")", quote + 3) + 2 - quote);
        const std::size_t start = note.find(word);
        if (start == std::string::npos) continue;
        std::istringstream list(note.substr(note.find(' ', start + word.size())));
        std::string link;
        for (int number = 0, previous = 0; list >> number; previous = number) {
            for (int k = link == "to" ? previous : number; k <= number; ++k) numbers.insert(k);
            list >> link;
        }
    }
    return numbers;
}

// A random file in which the cell in column c of line l holds 100 l + c, so that the result shows what was used.
struct MarkedFile {
    std::string text;
    std::vector<int> lines;   // those that were written as rows
    std::vector<int> columns; // those that hold marks and that no flag names
    ReadOptions options = for_numbers();
};

std::string pick(std::mt19937 &random, const Texts &choices) { return choices[random() % choices.size()]; }

MarkedFile marked_file(std::mt19937 &random) {
    MarkedFile file;
    const bool libsvm = random() % 4 == 0;
    const std::string separator = libsvm ? " " : pick(random, {",", ";", "\t", "|"});
    const bool has_ids = !libsvm && random() % 2 == 0;
    const int width = 3 + static_cast<int>(random() % 3);
    if (has_ids) file.options.ignore = {"1"};
    for (int column = has_ids ? 2 : 1; column <= width; ++column) file.columns.push_back(column);

    int line = 0;
    const auto add_line = [&](const std::string &text) {
        file.text += text + "\n";
        ++line;
    };
    if (random() % 3 == 0) add_line(pick(random, {"# exported", "", libsvm ? "#" : "Report"}));
    if (!libsvm && random() % 3 > 0) {
        std::string header = pick(random, {"id", "", "Unnamed: 0", "...1", "# id"});
        for (int column = 2; column <= width; ++column)
            header += separator + (random() % 6 == 0 ? pick(random, {"", "Unnamed: 0.1", "...2"}) : join("c", column));
        add_line(header);
    }
    for (int rows = 2 + static_cast<int>(random() % 6); rows > 0; --rows) {
        if (random() % 8 == 0) add_line(pick(random, {"", " ", "# pause"}));
        const int mark = 100 * (line + 1);
        std::string row = has_ids
                              ? pick(random, {"a", "b", "c", "7", "", "#", "# 2", "##2", "#2", "\"# 2\"", "\"", "```"})
                              : join(random() % 8 == 0 ? pick(random, {"# ", "##", "#"}) : "", mark + 1);
        for (int column = 2; column <= width; ++column)
            row += join(separator, libsvm ? join(column, ":") : "", mark + column);
        add_line(random() % 12 == 0 ? repeated(libsvm ? "," : separator, width - 1) : row);
        file.lines.push_back(line);
    }
    return file;
}

void expect_accounted(const MarkedFile &file, const Dataset &data) {
    std::set<int> lines = listed_after(": line", data.notes);
    std::set<int> columns = listed_after("left out column", data.notes);
    for (const Column &column : data.schema.table)
        if (column.category) columns.insert(static_cast<int>(column.number)); // its marks, such as #201, are levels
    Rows used = rows_of(data);
    used.push_back(data.targets);
    for (const Numbers &values : used)
        for (const double value : values) {
            lines.insert(static_cast<int>(value) / 100);
            columns.insert(static_cast<int>(value) % 100);
        }
    // A row's quoted first cell may end on a later line, whose values the row then takes.
    for (const int line : file.lines)
        EXPECT_TRUE(lines.contains(line) || (noted(data, "quoted cell") && lines.contains(line + 1)))
            << "line " << line;
    for (const int column : file.columns) EXPECT_TRUE(columns.contains(column)) << "column " << column;
}

TEST(Accounting, HoldsForRandomFiles) {
    constexpr int files = 3000;
    std::mt19937 random(1);
    int accepted = 0;
    for (int k = 0; k < files && !HasFailure(); ++k) {
        MarkedFile file = marked_file(random);
        SCOPED_TRACE(file.text);
        try {
            const Dataset training = read(file.text, file.options);
            ++accepted;
            expect_accounted(file, training);
            file.options.trained = &training.schema;
            expect_accounted(file, read(file.text, file.options));
        } catch (const Failure &refusal) {
            EXPECT_EQ(refusal.status, HYBVR_INVALID_ARGUMENT) << refusal.what();
        }
    }
    EXPECT_GT(accepted, files / 2);
}

} // namespace
} // namespace hybvr::cli
