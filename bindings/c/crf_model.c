/* The CRF's loss and gradient by the forward-backward algorithm, and its predictions by Viterbi's. */
#include "crf.h"

#include <math.h>

/* The sums over all labellings of one sentence. Rows are tokens, or for transitions the earlier label. */
typedef struct {
    int length, labels;
    double state[CRF_MAX_LENGTH][CRF_MAX_LABELS];      /* exp(a token's score for a label), scaled */
    double transition[CRF_MAX_LABELS][CRF_MAX_LABELS]; /* exp(a transition's weight), scaled */
    double forward[CRF_MAX_LENGTH][CRF_MAX_LABELS];
    double backward[CRF_MAX_LENGTH][CRF_MAX_LABELS];
    double pairs[CRF_MAX_LABELS][CRF_MAX_LABELS]; /* how often each transition is expected */
} Lattice;

static int largest_at(const double *values, int count) {
    int best = 0;
    for (int k = 1; k < count; ++k)
        if (values[k] > values[best]) best = k;
    return best;
}

static void score_token(const Crf *crf, const Token *token, const double *x, double *scores) {
    for (int label = 0; label < crf->labels; ++label) scores[label] = 0;
    for (int j = 0; j < CRF_TEMPLATES; ++j) {
        const int attribute = token->attributes[j];
        if (attribute == CRF_UNSEEN) continue;
        for (int k = crf->first_weight[attribute]; k < crf->first_weight[attribute + 1]; ++k)
            scores[crf->label_of[k]] += x[k];
    }
}

/* Fills the states and transitions, and returns the score of the true labels. The largest score of each token, and the
 * largest transition, are first subtracted. That changes no probability, and keeps exp from overflowing. */
static double exponentiate(const Crf *crf, const Sentence *sentence, const double *x, Lattice *lattice) {
    const int labels = lattice->labels = crf->labels;
    lattice->length = sentence->length;
    const double top_transition = x[largest_at(x, labels * labels)];
    for (int a = 0; a < labels; ++a)
        for (int b = 0; b < labels; ++b) lattice->transition[a][b] = exp(x[a * labels + b] - top_transition);

    double true_score = 0;
    for (int t = 0; t < sentence->length; ++t) {
        const Token *token = &sentence->tokens[t];
        double scores[CRF_MAX_LABELS];
        score_token(crf, token, x, scores);
        const double top = scores[largest_at(scores, labels)];
        for (int b = 0; b < labels; ++b) lattice->state[t][b] = exp(scores[b] - top);
        true_score += scores[token->label] - top;
        if (t > 0) true_score += x[token[-1].label * labels + token->label] - top_transition;
    }
    return true_score;
}

/* Makes forward[t][b] the sum of exp(score) over the labellings of tokens 0 to t that end in b. Such sums soon leave
 * the range of a double, so each row is divided by its total, and so is that token's state. The product of the totals
 * is the sum over all labellings, whose logarithm is returned. */
static double sweep_forward(Lattice *lattice) {
    const int labels = lattice->labels;
    double log_sum = 0;
    for (int t = 0; t < lattice->length; ++t) {
        double *row = lattice->forward[t], total = 0;
        for (int b = 0; b < labels; ++b) row[b] = t == 0;
        for (int a = 0; t > 0 && a < labels; ++a) {
            const double before = lattice->forward[t - 1][a];
            for (int b = 0; b < labels; ++b) row[b] += before * lattice->transition[a][b];
        }
        for (int b = 0; b < labels; ++b) total += row[b] * lattice->state[t][b];
        for (int b = 0; b < labels; ++b) {
            lattice->state[t][b] /= total;
            row[b] *= lattice->state[t][b];
        }
        log_sum += log(total);
    }
    return log_sum;
}

/* Makes backward[t][a] the like sum over the ways to go on from label a at token t, and counts the transitions. Then
 * forward[t][a] * backward[t][a] is the probability that token t has label a. */
static void sweep_backward(Lattice *lattice) {
    const int labels = lattice->labels;
    for (int a = 0; a < labels; ++a) {
        lattice->backward[lattice->length - 1][a] = 1;
        for (int b = 0; b < labels; ++b) lattice->pairs[a][b] = 0;
    }
    for (int t = lattice->length - 2; t >= 0; --t) {
        double after[CRF_MAX_LABELS];
        for (int b = 0; b < labels; ++b) after[b] = lattice->state[t + 1][b] * lattice->backward[t + 1][b];
        for (int a = 0; a < labels; ++a) {
            const double before = lattice->forward[t][a];
            double total = 0;
            for (int b = 0; b < labels; ++b) {
                const double onward = lattice->transition[a][b] * after[b];
                lattice->pairs[a][b] += before * onward;
                total += onward;
            }
            lattice->backward[t][a] = total;
        }
    }
}

/* The derivative by a weight is how often the model expects it to count, less how often it does for the true labels.
 * An attribute of several tokens repeats its indices, and the solver adds those entries up. */
static int64_t write_gradient(const Crf *crf, const Sentence *sentence, const Lattice *lattice, int64_t *indices,
                              double *entries) {
    int64_t count = 0;
    for (int a = 0; a < crf->labels; ++a)
        for (int b = 0; b < crf->labels; ++b, ++count) {
            indices[count] = count;
            entries[count] = lattice->pairs[a][b];
        }
    for (int t = 0; t < sentence->length; ++t) {
        const Token *token = &sentence->tokens[t];
        if (t > 0) entries[token[-1].label * crf->labels + token->label] -= 1;
        double excess[CRF_MAX_LABELS];
        for (int b = 0; b < crf->labels; ++b) excess[b] = lattice->forward[t][b] * lattice->backward[t][b];
        excess[token->label] -= 1;
        for (int j = 0; j < CRF_TEMPLATES; ++j) {
            const int *first = &crf->first_weight[token->attributes[j]];
            for (int k = first[0]; k < first[1]; ++k, ++count) {
                indices[count] = k;
                entries[count] = excess[crf->label_of[k]];
            }
        }
    }
    return count;
}

int32_t crf_gradient(void *user, int32_t worker, int64_t i, const double *x, int64_t *nonzeros, int64_t *indices,
                     double *entries, double *value) {
    const Crf *crf = user;
    const Sentence *sentence = &crf->training.sentences[i];
    Lattice lattice;
    const double true_score = exponentiate(crf, sentence, x, &lattice);
    const double log_sum = sweep_forward(&lattice);
    if (!isfinite(log_sum)) return 1; /* Huge weights made a total underflow. The solver will take a shorter step. */
    sweep_backward(&lattice);
    *nonzeros = write_gradient(crf, sentence, &lattice, indices, entries);
    if (value) *value = log_sum - true_score;
    (void)worker;
    return 0;
}

int64_t crf_capacity(const Crf *crf) {
    int64_t most = 0;
    for (int i = 0; i < crf->training.count; ++i) {
        const Sentence *sentence = &crf->training.sentences[i];
        int64_t count = crf->labels * crf->labels;
        for (const Token *token = sentence->tokens; token < sentence->tokens + sentence->length; ++token)
            for (int j = 0; j < CRF_TEMPLATES; ++j)
                count += crf->first_weight[token->attributes[j] + 1] - crf->first_weight[token->attributes[j]];
        if (count > most) most = count;
    }
    return most;
}

/* best[t][b] is the highest score of a labelling of tokens 0 to t that ends in b, and previous[t][b] its label before.
 */
static void predict(const Crf *crf, const Sentence *sentence, const double *x, int *predicted) {
    const int labels = crf->labels, last = sentence->length - 1;
    double best[CRF_MAX_LENGTH][CRF_MAX_LABELS];
    int previous[CRF_MAX_LENGTH][CRF_MAX_LABELS];
    for (int t = 0; t <= last; ++t) {
        score_token(crf, &sentence->tokens[t], x, best[t]);
        for (int b = 0; t > 0 && b < labels; ++b) {
            double arrivals[CRF_MAX_LABELS];
            for (int a = 0; a < labels; ++a) arrivals[a] = best[t - 1][a] + x[a * labels + b];
            previous[t][b] = largest_at(arrivals, labels);
            best[t][b] += arrivals[previous[t][b]];
        }
    }
    predicted[last] = largest_at(best[last], labels);
    for (int t = last; t > 0; --t) predicted[t - 1] = previous[t][predicted[t]];
}

double crf_accuracy(const Crf *crf, const Corpus *corpus, const double *x) {
    double right = 0, tokens = 0;
    for (int i = 0; i < corpus->count; ++i) {
        const Sentence *sentence = &corpus->sentences[i];
        int predicted[CRF_MAX_LENGTH];
        predict(crf, sentence, x, predicted);
        for (int t = 0; t < sentence->length; ++t) right += predicted[t] == sentence->tokens[t].label;
        tokens += sentence->length;
    }
    return right / tokens;
}
