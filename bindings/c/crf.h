/* A linear-chain conditional random field (CRF), which gives a label to each word of a sentence.
 *
 * A token has attributes, such as "the previous word is 'the'". The score of a labelling adds a weight for each pair of
 * an attribute and its token's label, and one for each pair of consecutive labels. The probability of a labelling is
 * proportional to exp(score). Training minimises the mean over the sentences of -log(probability of the true labels).
 *
 * x starts with the transitions: that from label a to label b is x[a * labels + b]. The attributes' weights follow. */
#ifndef CRF_H
#define CRF_H

#include <stdint.h>

enum { CRF_MAX_LABELS = 50, CRF_MAX_LENGTH = 200, CRF_TEMPLATES = 13 };

/* Stands for a label or attribute that occurs in no training sentence. */
enum { CRF_UNSEEN = -1 };

typedef struct {
    int label;
    int attributes[CRF_TEMPLATES];
} Token;

typedef struct {
    int length;
    Token *tokens;
} Sentence;

typedef struct {
    int count;
    Sentence *sentences;
} Corpus;

typedef struct {
    Corpus training, held_out;
    int labels;
    int64_t dimension;
    /* An attribute has weights only for the labels that it occurs with in training. Those of attribute a are x[k] for
     * first_weight[a] <= k < first_weight[a + 1], and x[k] counts when the token has the label label_of[k]. */
    int *first_weight;
    int *label_of;
} Crf;

/* ---- crf_corpus.c ---- */

/* Reads a CSV file with a header and a line for each token: its sentence's number, 1 if that is held out or else 0,
 * the word, its part of speech and its label. Training sentences beyond the limit are dropped. It exits on an error. */
Crf *crf_read(const char *path, int sentence_limit);
void crf_destroy(Crf *crf);

/* ---- crf_model.c ---- */

/* A hybvr_sparse_gradient_fn for training sentence i, with the Crf as `user`, and the most pairs that it writes. */
int32_t crf_gradient(void *user, int32_t worker, int64_t i, const double *x, int64_t *nonzeros, int64_t *indices,
                     double *entries, double *value);
int64_t crf_capacity(const Crf *crf);

/* The share of a corpus's tokens that the most probable labellings get right. */
double crf_accuracy(const Crf *crf, const Corpus *corpus, const double *x);

#endif
