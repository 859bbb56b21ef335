// Categories, missing cells, R's write.table, and the columns of further roles.
#include "model/category_json.hpp"
#include "read/table/table.hpp"
#include "reading.hpp"

#include <nlohmann/json.hpp>

namespace hybvr::cli {
namespace {

ReadOptions regression() { return options_for(TargetKind::number); }

ReadOptions dropping(TargetKind kind = TargetKind::number) {
    ReadOptions options = options_for(kind);
    options.drop_missing = true;
    return options;
}

ReadOptions predicting_with(const Dataset &training) {
    ReadOptions options = regression();
    options.trained = &training.schema;
    return options;
}

const char *const paints = "colour,x,wet,y\nred,1.5,TRUE,1\nBlue,0,FALSE,2\namber,3,TRUE,3\nred,4,FALSE,4\n";

// The rows are those of R's model.matrix(y ~ ., paints) in an English locale, without the intercept.
TEST(Categories, AreCodedAgainstTheFirstLevel) {
    const Dataset data = read(paints, regression());
    EXPECT_EQ(data.schema.feature_names(), (Texts{"colour=Blue", "colour=red", "x", "wet=TRUE"}));
    EXPECT_EQ(rows_of(data), (Rows{{0, 1, 1.5, 1}, {1, 0, 0, 0}, {0, 0, 3, 1}, {0, 1, 4, 0}}));
    EXPECT_EQ(data.total_nonzeros, 8);
    EXPECT_TRUE(noted(data, "made categories of columns 1 (\"colour\") with 3 levels, 3 (\"wet\") with 2 levels"));
    const std::vector<FeatureGroup> groups = data.schema.feature_groups();
    ASSERT_EQ(groups.size(), 3U);
    EXPECT_EQ(groups[0].count, 2);
    EXPECT_EQ(groups[2].first, 3);
}

// The order is that of R's sort(c("25-29", "b", "B", "a", ">35", "<25", "a b", "a_b")) with ICU.
TEST(Categories, AreSortedAsInR) {
    const Dataset data = read("c,y\n25-29,1\nb,1\nB,1\na,1\n>35,1\n<25,1\na b,1\na_b,1\n", regression());
    EXPECT_EQ(data.schema.table[0].category->levels, (Texts{"<25", ">35", "25-29", "a", "a b", "a_b", "b", "B"}));
}

TEST(Categories, StandInForAMissingIntercept) {
    ReadOptions options = regression();
    options.lacks_intercept = true;
    const Dataset data = read(paints, options);
    EXPECT_EQ(data.schema.feature_names(), (Texts{"colour=amber", "colour=Blue", "colour=red", "x", "wet=TRUE"}));
    EXPECT_EQ(rows_of(read("wet,x,colour\nFALSE,2,amber\n", predicting_with(data))), (Rows{{1, 0, 0, 2, 0}}));
}

TEST(Categories, StaySparseAndAgreeAcrossRanks) {
    std::string text = "town,y\n";
    for (int row = 0; row < 3000; ++row) text += join("t", 1000 + row * 7 % 500, ",", row, "\n");
    ReadOptions options = regression();
    const Dataset whole = read(text, options);
    EXPECT_FALSE(whole.matrix.dense);
    EXPECT_EQ(whole.matrix.offsets.back(), 3000 - 6);
    options.share = {1, 500};
    const Dataset share = read(text, options);
    EXPECT_EQ(share.schema.feature_names(), whole.schema.feature_names());
    EXPECT_EQ(share.total_nonzeros, whole.total_nonzeros);
    EXPECT_EQ(rows_of(share).at(1), rows_of(whole).at(501));
}

TEST(Categories, AreNotMadeOfDamagedNumbers) {
    EXPECT_TRUE(refused("x,y\n1,1\nl,2\n3,3\n", "line 3, column 1 (\"x\"): \"l\" is not a number; --categorical 1",
                        regression()));
    EXPECT_TRUE(refused("x,y\nlow,1\nlow,2\n3,3\n", "line 2, column 1", regression()));
    EXPECT_TRUE(refused("x,y\n\"1.5\",1\n\"oops\",2\n\"1.5\",3\n", "\"oops\" is not a number", regression()));
    EXPECT_TRUE(refused("x,y\n" + repeated("tbd,1\n", 2000) + "7,2\n", "line 2002, column 1", regression()));
    for (const std::string cell : {"12%", "$5", "5 \u20AC", "Inf", "1e999", "####"})
        EXPECT_TRUE(refused("z,x,y\n" + repeated("1," + cell + ",1\n", 2), "line 2, column 2", regression()));
    EXPECT_TRUE(refused("x,y\n1,a\n2,b\n", "choose a classifier", regression()));
}

TEST(Categories, MayMixWordsAndCodesThatRHasQuoted) {
    const Dataset data = read("\"c\",\"y\"\n" + repeated("\"4\",1\n\"6\",2\n", 2) + "\"rotary\",3\n", regression());
    EXPECT_EQ(data.schema.feature_names(), (Texts{"c=6", "c=rotary"}));
    std::string ages = "\"age\",\"y\"\n";
    for (int row = 0; row < 90; ++row) ages += join('"', 20 + row % 30, "\",1\n");
    EXPECT_TRUE(refused(ages + "\"unknown\",1\n", "\"unknown\" is not a number", regression()));
}

TEST(Categories, AreMadeOfNumbersOnlyOnRequest) {
    const char *text = "\"\",\"group\",\"y\"\n\"1\",\"10\",0.7\n\"2\",\"2\",1.9\n\"3\",\"2.0\",1\n\"4\",\"1\",2\n";
    ReadOptions options = regression();
    EXPECT_EQ(rows_of(read(text, options)), (Rows{{10}, {2}, {2}, {1}}));
    EXPECT_TRUE(noted(read(text, options), "column 2 (\"group\"), although R puts such quotes"));
    EXPECT_EQ(read("\"x\",\"y\"\n\"1\",\"2\"\n", options).notes, Texts{});
    EXPECT_EQ(read("x,y\n\"1,5\",2\n", options).notes, Texts{});
    options.categorical = {"group"};
    const Dataset data = read(text, options);
    EXPECT_EQ(data.schema.feature_names(), (Texts{"group=2", "group=10"}));
    EXPECT_EQ(rows_of(data), (Rows{{0, 1}, {1, 0}, {1, 0}, {0, 0}}));
    EXPECT_EQ(rows_of(read("group\n1e1\n", predicting_with(data))), (Rows{{0, 1}}));
    options.categorical = {"y"};
    EXPECT_TRUE(refused(text, "which is the target", options));
    options.categorical = {"z"};
    EXPECT_TRUE(refused(text, "--categorical \"z\" is no column", options));
}

TEST(Categories, PointOutWhatMayBeAMistake) {
    EXPECT_TRUE(noted(read("c,y\nOslo,1\noslo,2\n", regression()), "with \"Oslo\" and \"oslo\""));
    EXPECT_TRUE(noted(read("c,x,y\na,1,1\na,2,2\n", regression()), "left out column 1 (\"c\"), where every row"));
    std::string people = "name,y\n";
    for (int row = 0; row < 12; ++row) people += join("p", row, ",1\n");
    EXPECT_TRUE(noted(read(people, regression()), "may be names"));
    EXPECT_TRUE(refused("c,y\na,1\nb,2\nTotal,3\n", "seems to hold totals", regression()));
    EXPECT_EQ(read("c,y\nTotal,1\nb,2\nTotal,3\n", regression()).total_rows, 3);
    EXPECT_TRUE(refused("kind,2019,2020\n" + repeated("a,1,5\nb,3,4\n", 3), "--header or --no-header", regression()));
}

TEST(Categories, KeepTheirLevelsForPredictions) {
    const Dataset training = read(paints, regression());
    ReadOptions options = predicting_with(training);
    for (const char *text : {"wet,x,colour\nTrue,2,red\n", "red,2,true\n", "red,2,TRUE,9\n"})
        EXPECT_EQ(rows_of(read(text, options)), (Rows{{0, 1, 2, 1}})) << text;
    const char *novel = "colour,x,wet\nred,1,TRUE\nteal,2,TRUE\n";
    EXPECT_TRUE(refused(novel, "line 3, column 1 (\"colour\"): the level \"teal\" is none of", options));
    options.allow_new_levels = true;
    const Dataset data = read(novel, options);
    EXPECT_EQ(rows_of(data), (Rows{{0, 1, 1, 1}, {0, 0, 2, 1}}));
    EXPECT_TRUE(noted(data, "has not seen in 1 row, first \"teal\""));
    EXPECT_TRUE(refused("colour,x,wet\nNA,1,TRUE\n", "marks a missing value", options));
}

TEST(Categories, SurviveTheModelFile) {
    const Category category{{"1", "a \"b\"", "\u00E9"}, false};
    EXPECT_EQ(category_from_json(nlohmann::json::parse(category_to_json(category)), "c"), category);
    for (const char *text : {"3", "{}", R"({"levels": [], "baseline": true})", R"({"levels": [1], "baseline": true})",
                             R"({"levels": ["a", "a"], "baseline": true})", R"({"levels": ["a"]})"})
        EXPECT_THROW(category_from_json(nlohmann::json::parse(text), "c"), BadValue) << text;
}

TEST(TextTables, NeedNoNumbers) {
    for (const char *text : {"cap,kind\nflat,p\nbell,e\nflat,e\n", "cap;kind\nflat;p\nbell;e\nflat;e\n",
                             ",cap,kind\n7,flat,p\n2,bell,e\n4,flat,e\n", "cap kind\nflat p\nbell e\nflat e\n",
                             "flat\tp\nbell\te\nflat\te\n#\n", "Report\n,cap,kind\nA,flat,p\nB,bell,e\nC,flat,e\n",
                             "\"cap\" \"kind\"\n\"A\" \"flat\" \"p\"\n\"B\" \"bell\" \"e\"\n\"C\" \"flat\" \"e\"\n"}) {
        SCOPED_TRACE(text);
        ReadOptions options;
        if (text[0] == 'f') {
            EXPECT_TRUE(refused(text, "--header or --no-header"));
            options.header = false;
        }
        const Dataset data = read(text, options);
        EXPECT_EQ(rows_of(data), (Rows{{1}, {0}, {1}}));
        EXPECT_EQ(data.targets, (Numbers{1, 0, 0}));
    }
    EXPECT_EQ(read(repeated("flat,p\nbell,e\n", 2)).total_rows, 4);
    EXPECT_EQ(read("plot,kind\nBlock 7 east,p\nBlock 8 east,e\n").schema.feature_names(), Texts{"plot=Block 8 east"});
    const Dataset towns = read("town,y\nNew York,1\nOslo,2\n", regression());
    for (const char *text :
         {"town\nOslo\nNew York\n", "Oslo\nNew York\n", "\"town\"\n\"1\" \"Oslo\"\n\"2\" \"New York\"\n"})
        EXPECT_EQ(rows_of(read(text, predicting_with(towns))), (Rows{{1}, {0}})) << text;
}

TEST(WriteTable, HasNoCellAboveTheRowNames) {
    for (const char *text :
         {"\"x\" \"y\"\n\"1\" 1.5 1\n\"2\" 2 3\n\"3\" 4 5\n", "x y\n1 1.5 1\n2 2 3\n3 4 5\n",
          "\"x\"\t\"y\"\n\"a b\"\t1.5\t1\n\"c\"\t2\t3\n\"d\"\t4\t5\n", "x\ty\na\t1.5\t1\nb\t2\t3\nc\t4\t5\n",
          "\"x\",\"y\"\n\"7\",1.5,1\n\"2\",2,3\n\"5\",4,5\n", "\"x\" \"y\"\n\"1\" 1,5 1\n\"1.1\" 2 3\n\"3\" 4 5\n",
          "Report\n\"x\" \"y\" \n\"a,1,b\" 1.5 1 \n\"5\\\" nail\" 2 3 \n\"C:\\\" 4 5 \n"}) {
        SCOPED_TRACE(text);
        const Dataset data = read(text, regression());
        EXPECT_EQ(data.schema.feature_names(), Texts{"x"});
        EXPECT_EQ(rows_of(data), (Rows{{1.5}, {2}, {4}}));
        EXPECT_EQ(data.targets, (Numbers{1, 3, 5}));
        EXPECT_TRUE(noted(data, "taken for row names"));
    }
}

TEST(WriteTable, IsNotSeenInRowsThatAreTooLong) {
    for (const char *text : {"id,x,y\na,1,5,0\nb,2,5,1\n", "x y\n5 1 2\n3 2 3\n", "name x y\nAnn Lee 1 2\nBo Wu 3 4\n",
                             "\"x\" \"y\"\n\"a\" 1 2\n\"a\" 2 3\n"})
        EXPECT_TRUE(refused(text, "line 2", regression()));
    EXPECT_EQ(read("Report one\nid x y\n1 2 3\n2 4 5\n", regression()).schema.feature_names(), (Texts{"id", "x"}));
}

TEST(MissingCells, DropTheirRowsOnRequest) {
    const char *text = "c,x,y\na,1,1\nlost,NA,2\nNone,2,3\n,3,4\na,4,\nb,5,6\nb,None,7\n";
    EXPECT_TRUE(refused(
        text, "line 3, column 2 (\"x\"): \"NA\" marks a missing value; fill it in or remove the row; --drop-missing",
        regression()));
    const Dataset data = read(text, dropping());
    EXPECT_EQ(data.schema.feature_names(), (Texts{"c=b", "c=None", "x"}));
    EXPECT_EQ(rows_of(data), (Rows{{0, 0, 1}, {0, 1, 2}, {1, 0, 5}}));
    EXPECT_EQ(data.targets, (Numbers{1, 3, 6}));
    EXPECT_EQ(data.dropped_rows, (std::vector<std::int64_t>{1, 3, 4, 6}));
    EXPECT_TRUE(noted(data, "dropped 4 rows with missing cells: lines 3, 5 to 6, 8"));
    EXPECT_TRUE(noted(data, "2 (\"x\") in 2 rows"));
}

TEST(MissingCells, AreNoExcuseForOtherFaults) {
    EXPECT_TRUE(refused("x,z,y\n1,2,1\nNA,oops,2\n3,4,5\n", "\"oops\" is not a number", dropping()));
    EXPECT_TRUE(refused("x,z,y\n1,2,1\n3,Inf,2\n", "is not finite", dropping()));
    EXPECT_TRUE(refused("x,y\n1,a\n2,b\n3,c\n", "line 4, column 2", dropping(TargetKind::two_classes)));
    EXPECT_TRUE(refused("x,z,y\n1,NA,1\n2,NA,2\n", "every row has a missing cell", dropping()));
}

TEST(MissingCells, CountOnlyWhereTheyAreNeeded) {
    ReadOptions options = dropping(TargetKind::two_classes);
    EXPECT_EQ(read("x,y\n1,a\nNA,c\n2,?\n3,b\n", options).schema.classes, (Texts{"a", "b"}));
    EXPECT_EQ(read("a 1:1\nc 1:nan\n? 1:2\nb 1:3\n", options).dropped_rows, (std::vector<std::int64_t>{1, 2}));
    options.classes = {"NA", "EU"};
    options.ignore = {"z"};
    EXPECT_EQ(read("x,z,y\n1,,NA\n2,3,EU\n", options).total_rows, 2);
    const Dataset training = read("x,y\n1,1\n2,3\n", regression());
    options = predicting_with(training);
    options.drop_missing = true;
    EXPECT_EQ(rows_of(read("x,y\n1,NA\nNA,2\n3,4\n", options)), (Rows{{1}, {3}}));
}

TEST(MissingCells, TakeTheirWeightsWithThem) {
    ReadOptions options;
    options.share = {1, 2};
    Lines lines(open_memory("1\nNA\n3\n4\n5\n"), "weights", options.limits);
    Ledger ledger(lines, false);
    const std::vector<std::int64_t> dropped{1};
    EXPECT_EQ(read_row_values(lines, ledger, options, Range::nonnegative, 5, 1, dropped), (Numbers{3, 5}));
}

TEST(Roles, IncludeSeveralTargets) {
    ReadOptions options = regression();
    options.target = "v";
    options.further_targets = {"u"};
    const Dataset training = read("u,x,v\n1,2,3\nTRUE,5,6\n", options);
    EXPECT_EQ(training.schema.target_names(), (Texts{"u", "v"}));
    EXPECT_EQ(training.targets, (Numbers{1, 3, 1, 6}));
    EXPECT_EQ(read("v,u,x\n3,1,2\n", predicting_with(training)).targets, (Numbers{1, 3}));
    EXPECT_EQ(read("1,2,3\n", predicting_with(training)).targets, (Numbers{1, 3}));
    const Dataset partial = read("v,x\n3,2\n", predicting_with(training));
    EXPECT_FALSE(partial.has_targets);
    EXPECT_TRUE(noted(partial, "the model has 2 targets"));
}

TEST(Roles, IncludeEventsAndPartitions) {
    ReadOptions options = regression();
    options.event = "dead";
    options.start = "from";
    options.strata = "site";
    options.folds = "fold";
    const std::string header = "dead,from,site,fold,x,to\n";
    const Dataset data = read(header + "TRUE,0,b,10,1,5\nFALSE,1,a,9,2,6\nTRUE,2,b,10.0,3,7\n", options);
    EXPECT_EQ(rows_of(data), (Rows{{1}, {2}, {3}}));
    EXPECT_EQ(data.events, (Numbers{1, 0, 1}));
    EXPECT_EQ(data.starts, (Numbers{0, 1, 2}));
    EXPECT_EQ(data.strata.names, (Texts{"a", "b"}));
    EXPECT_EQ(data.folds.names, (Texts{"9", "10"}));
    EXPECT_EQ(data.folds.parts, (std::vector<std::int64_t>{1, 0, 1}));
    EXPECT_EQ(read(header + "2,0,a,1,1,5\n1,0,a,1,1,5\n", options).events, (Numbers{1, 0}));
    EXPECT_TRUE(refused(header + "2,0,a,1,1,5\n0,0,a,1,1,5\n", "both 0 and 2", options));
    EXPECT_TRUE(refused(header + "3,0,a,1,1,5\n", "no code of an event", options));
    EXPECT_TRUE(refused(header + "1,0,NA,1,1,5\n", "column 3 (\"site\"): \"NA\" marks a missing", options));
    EXPECT_TRUE(refused("1 1:2\n", "only a table has", options));
    const std::string never_at_risk = header + "1,0,a,1,1,5\n1,6,a,1,2,6\n";
    EXPECT_TRUE(refused(never_at_risk, "line 3, column 2 (\"from\"): the start 6 is not before the time 6", options));
    const Dataset unscored = read(never_at_risk, predicting_with(data));
    EXPECT_TRUE(rows_of(unscored) == (Rows{{1}, {2}}) && !unscored.has_targets && noted(unscored, "not scored"));

    const Dataset later = read(header + "NA,0,c,1,4,5\n", predicting_with(data));
    EXPECT_EQ(rows_of(later), Rows{{4}});
    EXPECT_TRUE(later.events.empty() && later.folds.parts.empty() && !later.has_targets);
    EXPECT_EQ(later.strata.names, Texts{"c"});
}

} // namespace
} // namespace hybvr::cli
