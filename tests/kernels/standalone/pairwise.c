/* The pairwise kernel: every family, directed and not, with every term. */
#include "pairwise.h"

#include "check.h"

/* Each row meets the last tile of nodes. Nodes from ROWS to FIRST_COLUMN have no dyads. */
enum { ROWS = 2, FIRST_COLUMN = LSM_TILE, NODES = 2 * LSM_TILE, AXES = 2, LEVELS = 3 };
enum { SENDER = AXES, RECEIVER, OFFSETS, LINES = OFFSETS + AXES };
enum { LAYERS = 2, ENTRIES = ROWS * LAYERS, COEFFICIENTS = LSM_FIRST_LAMBDA + 1 };
enum { DERIVED = LSM_FIRST_THRESHOLD + LEVELS + 2 };

/* Layer 0 is directed. Layer 1 is undirected, and has its own offsets. */
static struct {
    double lines[LINES][NODES], coefficients[LAYERS][COEFFICIENTS], thresholds[LAYERS][LEVELS];
} state, gradient;
enum { SIZE = sizeof state / sizeof(double) };
static double y[ROWS][LAYERS][2][LSM_TILE], x[ROWS][2][LSM_TILE];
static double points[LSM_POINTS][2], weights[LSM_POINTS];
static int families[LAYERS], n_points;

static double threshold(int k, int index)
{
    return index < 0 ? -LSM_ENDLESS : index < LEVELS ? state.thresholds[k][index] : LSM_ENDLESS;
}

/* The log-probability of one dyad, less the part that depends on no node. */
static double valued(int k, double outcome, double eta)
{
    const double *own = state.coefficients[k] + LSM_FIRST_OWN;
    switch (families[k]) {
    case LSM_POISSON:
        return outcome * eta - exp(eta);
    case LSM_NEGATIVE_BINOMIAL: {
        const double size = exp(-own[0]), mean = exp(eta);
        return outcome * log(mean / (mean + size)) + size * log(size / (mean + size));
    }
    case LSM_ORDINAL: {
        const double below = threshold(k, (int)outcome - 1), above = threshold(k, (int)outcome);
        const double chance = 1 / (1 + exp(below - eta)) - 1 / (1 + exp(above - eta));
        return log(chance / (1 - exp(below - above)));
    }
    case LSM_LOGNORMAL:
        if (outcome == -LSM_ENDLESS)
            return log_logistic(-eta);
        return log_logistic(eta) - pow((outcome - own[1] - own[2] * eta) / exp(own[0]), 2) / 2 -
               own[0];
    default:
        return -pow((outcome - eta) / exp(own[0]), 2) / 2 - own[0];
    }
}

static double layer_log_probability(int k, int i, int lane, const double *point)
{
    const double *c = state.coefficients[k], seen[2] = {y[i][k][0][lane], y[i][k][1][lane]};
    const int j = FIRST_COLUMN + lane, directed = k == 0;
    double shared = c[LSM_ALPHA] + c[LSM_GAMMA] * point[0], eta[2];
    for (int axis = 0; axis < AXES; axis++) {
        const double *z = state.lines[axis], *offset = state.lines[OFFSETS + axis];
        shared -= c[LSM_BETA] * pow(z[i] - z[j] + (k == 1) * (offset[i] - offset[j]), 2);
    }
    for (int back = 0; back < 2; back++)
        eta[back] = shared + state.lines[SENDER][back ? j : i] + state.lines[RECEIVER][back ? i : j] +
                    directed * (back ? -1 : 1) * c[LSM_KAPPA] * point[1] -
                    c[LSM_FIRST_LAMBDA] *
                        (directed ? x[i][back][lane] : (x[i][0][lane] + x[i][1][lane]) / 2);
    if (families[k] != LSM_BERNOULLI)
        return (seen[0] == LSM_UNOBSERVED ? 0 : valued(k, seen[0], eta[0])) +
               (seen[1] == LSM_UNOBSERVED ? 0 : valued(k, seen[1], eta[1]));
    double all = 0, agreeing = 0;
    for (int out = 0; out < 2; out++)
        for (int back = 0; back <= directed; back++) {
            const double weight = exp(out * eta[0] + back * eta[1] + c[LSM_RHO] * out * back);
            all += weight;
            agreeing += seen[0] != 1 - out && seen[1] != 1 - back ? weight : 0;
        }
    return log(agreeing / all);
}

static double naive(void)
{
    double total = 0;
    for (int i = 0; i < ROWS; i++)
        for (int lane = 0; lane < LSM_TILE; lane++) {
            double chance = 0;
            for (int q = 0; q < n_points; q++)
                chance += weights[q] * exp(layer_log_probability(0, i, lane, points[q]) +
                                           layer_log_probability(1, i, lane, points[q]));
            total += log(chance);
        }
    return total;
}

static double kernel(int kind)
{
    NUMBERS(lines, LINES * NODES);
    NUMBERS(row_sums, LINES * NODES * LSM_TILE);
    NUMBERS(column_sums, LINES * NODES);
    NUMBERS(outcomes, ENTRIES * 2 * LSM_TILE);
    NUMBERS(covariates, ROWS * 2 * LSM_TILE);
    NUMBERS(coefficients, LAYERS * COEFFICIENTS);
    NUMBERS(derived, LAYERS * DERIVED);
    NUMBERS(sums, LAYERS * COEFFICIENTS * LSM_TILE);
    NUMBERS(scratch, LAYERS * LSM_BATCH * LSM_SCRATCH * LSM_TILE);
    double threshold_sums[LAYERS][LEVELS + 2] = {{0}};
    for (int cell = 0; cell < LINES * NODES; cell++)
        put(lines, cell, ((double *)state.lines)[cell]);
    for (int cell = 0; cell < ENTRIES * 2 * LSM_TILE; cell++)
        put(outcomes, cell, ((double *)y)[cell]);
    for (int cell = 0; cell < ROWS * 2 * LSM_TILE; cell++)
        put(covariates, cell, ((double *)x)[cell]);

    lsm_pair_layer layers[LAYERS];
    for (int k = 0; k < LAYERS; k++) {
        const double *c = state.coefficients[k];
        void *own_derived = place(derived, k * DERIVED);
        for (int index = 0; index < COEFFICIENTS; index++)
            put(coefficients, k * COEFFICIENTS + index, k && index == LSM_KAPPA ? 0 : c[index]);
        put(own_derived, LSM_EXP_RHO, exp(c[LSM_RHO]));
        put(own_derived, LSM_EXP_OWN, exp(-c[LSM_FIRST_OWN]));
        put(own_derived, LSM_SWING, 1 + 1000 * k); /* layer 1 always rescales the masses */
        for (int q = 0; q < n_points; q++) {
            const double mutual = c[LSM_GAMMA] * points[q][0], one_way = c[LSM_KAPPA] * points[q][1];
            const double exponents[4] = {-mutual, one_way, -one_way, mutual};
            for (int outcome = 0; outcome < 4; outcome++)
                put(own_derived, LSM_TILTS + 4 * q + outcome, exp(exponents[outcome]));
        }
        for (int index = -1; index <= LEVELS; index++)
            put(own_derived, LSM_FIRST_THRESHOLD + 1 + index, threshold(k, index));
        layers[k] = (lsm_pair_layer){
            .family = families[k], .directed = k == 0, .sender = SENDER, .receiver = RECEIVER,
            .offsets = k == 1 ? OFFSETS : 0, .coefficients = place(coefficients, k * COEFFICIENTS),
            .derived = own_derived, .sums = place(sums, k * COEFFICIENTS * LSM_TILE),
            .threshold_sums = threshold_sums[k]};
    }
    const int32_t row[ROWS] = {0, 1}, column[ROWS] = {FIRST_COLUMN, FIRST_COLUMN};
    const int32_t layer[ENTRIES] = {0, 1, 0, 1};
    const int64_t entry_start[ROWS + 1] = {0, LAYERS, ENTRIES};
    const lsm_pairs pairs = {
        .n_components = AXES, .n_covariates = 1, .n_points = n_points, .has_effects = 1,
        .stride = NODES, .row = row, .column = column, .entry_start = entry_start, .layer = layer,
        .outcomes = outcomes, .covariates = covariates, .layers = layers, .points = *points,
        .weights = weights, .lines = lines, .row_sums = row_sums, .column_sums = column_sums,
        .scratch = scratch};
    const double value = lsm_select(level, single)->visit(&pairs, 0, ROWS, kind);

    for (int cell = 0; cell < LINES * NODES; cell++)
        ((double *)gradient.lines)[cell] = tile_sum(row_sums, cell) + get(column_sums, cell);
    for (int k = 0; k < LAYERS; k++) {
        for (int index = 0; index < COEFFICIENTS; index++)
            gradient.coefficients[k][index] = tile_sum(sums, k * COEFFICIENTS + index);
        gradient.coefficients[k][LSM_KAPPA] *= k == 0; /* an undirected layer has none */
        for (int index = 0; index < LEVELS; index++)
            gradient.thresholds[k][index] = threshold_sums[k][1 + index];
    }
    return value;
}

static double draw_outcome(int family)
{
    if (between(0, 1) < 0.2)
        return LSM_UNOBSERVED;
    if (family == LSM_LOGNORMAL && between(0, 1) < 0.5)
        return -LSM_ENDLESS;
    if (family == LSM_LOGNORMAL || family == LSM_NORMAL)
        return between(-2, 2);
    return floor(between(0, family == LSM_BERNOULLI ? 2 : LEVELS + 1));
}

static void draw_problem(void)
{
    for (int index = 0; index < SIZE; index++)
        ((double *)&state)[index] = between(-0.6, 0.6);
    for (int k = 0; k < LAYERS; k++)
        for (int index = 0; index < LEVELS; index++)
            state.thresholds[k][index] = index + between(0, 0.5);
    for (int q = 0; q < n_points; q++) {
        points[q][0] = between(-2, 2);
        points[q][1] = between(-2, 2);
        weights[q] = between(0.1, 1);
    }
    for (int i = 0; i < ROWS; i++)
        for (int back = 0; back < 2; back++)
            for (int lane = 0; lane < LSM_TILE; lane++) {
                x[i][back][lane] = between(0, 1);
                y[i][0][back][lane] = draw_outcome(families[0]);
                y[i][1][back][lane] = back ? LSM_UNOBSERVED : draw_outcome(families[1]);
            }
}

static void check(void)
{
    const int n_families = LSM_NORMAL + 1;
    for (int family = 0; family < n_families; family++)
        for (int pair_effects = 0; pair_effects < 2; pair_effects++) {
            families[0] = family;
            families[1] = (family + 1) % n_families;
            n_points = pair_effects ? LSM_POINTS : 1;
            draw_problem();
            compare(kernel, naive, (double *)&state, (double *)&gradient, SIZE, 1e-5);
        }
}
