/* Reads tagged sentences, and numbers their labels, attributes and weights. Nothing here depends on hybvr. */
#include "crf.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_LINE = 512 };
enum { NUMBER, HELD_OUT, WORD, TAG, LABEL, COLUMNS };

/* An attribute joins the text of one column at `width` consecutive tokens, from `offset` after the token's own place.
 * The template of width 0 gives every token the same attribute, whose weights are the labels' intercepts. */
static const struct {
    int column, offset, width;
} templates[CRF_TEMPLATES] = {
    {WORD, 0, 0}, {WORD, -1, 1}, {WORD, 0, 1}, {WORD, 1, 1}, {TAG, -2, 1}, {TAG, -1, 1}, {TAG, 0, 1},
    {TAG, 1, 1},  {TAG, 2, 1},   {TAG, -2, 2}, {TAG, -1, 2}, {TAG, 0, 2},  {TAG, 1, 2},
};
enum { MAX_WIDTH = 2 };

static void fail(const char *what, const char *where) {
    fprintf(stderr, "crf: %s: %s\n", where, what);
    exit(EXIT_FAILURE);
}

static void *allocate(size_t count, size_t size) {
    void *memory = calloc(count + 1, size);
    if (!memory) fail("out of memory", "calloc");
    return memory;
}

static char *copy(const char *text) { return strcpy(allocate(strlen(text), 1), text); }

/* ---- The file, as a table of text ---- */

typedef struct {
    char *line; /* owns the cells' text */
    const char *cells[COLUMNS];
} Row;

/* Ends the cell at *cursor in place, without its quotes, and moves on to the next cell, or to NULL after the last. */
static const char *take_cell(char **cursor) {
    char *cell = *cursor, *from = cell, *to = cell;
    for (int quoted = 0; *from && (quoted || *from != ','); ++from) {
        if (*from != '"')
            *to++ = *from;
        else if (quoted && from[1] == '"')
            *to++ = *++from;
        else
            quoted = !quoted;
    }
    *cursor = *from ? from + 1 : NULL;
    *to = '\0';
    return cell;
}

static Row split(const char *line) {
    Row row = {copy(line), {NULL}};
    char *cursor = row.line;
    for (int column = 0; column < COLUMNS && cursor; ++column) row.cells[column] = take_cell(&cursor);
    if (!row.cells[COLUMNS - 1] || cursor) fail("expected sentence,test,word,pos,chunk", line);
    return row;
}

static Row *read_rows(const char *path, int *count) {
    FILE *file = fopen(path, "r");
    char line[MAX_LINE];
    if (!file || !fgets(line, sizeof line, file)) fail("cannot be read", path);
    Row *rows = NULL;
    int room = 0;
    for (*count = 0; fgets(line, sizeof line, file);) {
        if (!strchr(line, '\n') && !feof(file)) fail("has too long a line", path);
        line[strcspn(line, "\r\n")] = '\0';
        if (!line[0]) continue;
        if (*count == room) {
            room = 2 * room + 1;
            Row *larger = realloc(rows, room * sizeof *rows);
            if (!larger) fail("out of memory", path);
            rows = larger;
        }
        rows[(*count)++] = split(line);
    }
    fclose(file);
    return rows;
}

/* ---- A hash table that numbers strings in the order of their arrival ---- */

typedef struct {
    char *text;
    int number;
} Slot;

typedef struct {
    Slot *slots;
    size_t size;
    int count;
} Dictionary;

/* It has twice the slots that it can need, which keeps searches short. */
static Dictionary dictionary_for(size_t most_strings) {
    const size_t size = 2 * most_strings + 1;
    return (Dictionary){allocate(size, sizeof(Slot)), size, 0};
}

static int look_up(Dictionary *dictionary, const char *text, int may_add) {
    uint32_t hash = 2166136261U; /* FNV-1a */
    for (const char *c = text; *c; ++c) hash = (hash ^ (unsigned char)*c) * 16777619U;
    size_t k = hash % dictionary->size;
    while (dictionary->slots[k].text && strcmp(dictionary->slots[k].text, text) != 0) k = (k + 1) % dictionary->size;
    Slot *slot = &dictionary->slots[k];
    if (!slot->text && may_add) *slot = (Slot){copy(text), dictionary->count++};
    return slot->text ? slot->number : CRF_UNSEEN;
}

static void dictionary_destroy(Dictionary *dictionary) {
    for (size_t k = 0; k < dictionary->size; ++k) free(dictionary->slots[k].text);
    free(dictionary->slots);
}

/* ---- From text to numbers ---- */

typedef struct {
    Dictionary labels, attributes;
} Vocabulary;

static Sentence encode(const Row *rows, int length, Vocabulary *vocabulary, int training) {
    if (length > CRF_MAX_LENGTH) fail("this sentence is longer than CRF_MAX_LENGTH", rows[0].cells[NUMBER]);
    const Sentence sentence = {length, allocate(length, sizeof(Token))};
    for (int t = 0; t < length; ++t) {
        sentence.tokens[t].label = look_up(&vocabulary->labels, rows[t].cells[LABEL], training);
        for (int j = 0; j < CRF_TEMPLATES; ++j) {
            char name[(MAX_WIDTH + 1) * MAX_LINE];
            int used = snprintf(name, sizeof name, "%d", j);
            const int first = t + templates[j].offset;
            for (int u = first; u < first + templates[j].width; ++u) {
                const char *text = u >= 0 && u < length ? rows[u].cells[templates[j].column] : "";
                used += snprintf(name + used, sizeof name - used, "\n%s", text);
            }
            sentence.tokens[t].attributes[j] = look_up(&vocabulary->attributes, name, training);
        }
    }
    return sentence;
}

/* Encodes up to `limit` of the training sentences, which add to the vocabulary, or of the held-out ones. */
static Corpus collect(const Row *rows, int count, int limit, Vocabulary *vocabulary, int training) {
    Corpus corpus = {0, allocate(count, sizeof(Sentence))};
    for (int first = 0, end = 0; first < count && corpus.count < limit; first = end) {
        while (end < count && strcmp(rows[end].cells[NUMBER], rows[first].cells[NUMBER]) == 0) ++end;
        if (training == (strcmp(rows[first].cells[HELD_OUT], "0") == 0))
            corpus.sentences[corpus.count++] = encode(rows + first, end - first, vocabulary, training);
    }
    return corpus;
}

static void number_weights(Crf *crf, int attributes) {
    char(*occurs)[CRF_MAX_LABELS] = allocate(attributes, sizeof *occurs);
    for (int i = 0; i < crf->training.count; ++i) {
        const Sentence *sentence = &crf->training.sentences[i];
        for (const Token *token = sentence->tokens; token < sentence->tokens + sentence->length; ++token)
            for (int j = 0; j < CRF_TEMPLATES; ++j) occurs[token->attributes[j]][token->label] = 1;
    }
    crf->first_weight = allocate(attributes + 1, sizeof(int));
    crf->label_of = allocate((size_t)(crf->labels + attributes) * crf->labels, sizeof(int));
    int next = crf->labels * crf->labels;
    for (int attribute = 0; attribute < attributes; ++attribute) {
        crf->first_weight[attribute] = next;
        for (int label = 0; label < crf->labels; ++label)
            if (occurs[attribute][label]) crf->label_of[next++] = label;
    }
    crf->dimension = crf->first_weight[attributes] = next;
    free(occurs);
}

Crf *crf_read(const char *path, int sentence_limit) {
    int count = 0;
    Row *rows = read_rows(path, &count);
    Vocabulary vocabulary = {dictionary_for(count), dictionary_for((size_t)count * CRF_TEMPLATES)};
    Crf *crf = allocate(1, sizeof *crf);
    crf->training = collect(rows, count, sentence_limit, &vocabulary, 1);
    crf->held_out = collect(rows, count, count, &vocabulary, 0);
    crf->labels = vocabulary.labels.count;
    if (crf->training.count == 0) fail("has no training sentence", path);
    if (crf->labels > CRF_MAX_LABELS) fail("has more labels than CRF_MAX_LABELS", path);
    number_weights(crf, vocabulary.attributes.count);

    dictionary_destroy(&vocabulary.labels);
    dictionary_destroy(&vocabulary.attributes);
    for (int k = 0; k < count; ++k) free(rows[k].line);
    free(rows);
    return crf;
}

static void corpus_destroy(Corpus *corpus) {
    for (int i = 0; i < corpus->count; ++i) free(corpus->sentences[i].tokens);
    free(corpus->sentences);
}

void crf_destroy(Crf *crf) {
    corpus_destroy(&crf->training);
    corpus_destroy(&crf->held_out);
    free(crf->first_weight);
    free(crf->label_of);
    free(crf);
}
