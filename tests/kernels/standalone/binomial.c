/* The binomial kernel: one layer of binomial counts, with and without covariates and node effects. */
#include "binomial.h"

#include "check.h"

/* Each row meets the last tile of nodes. There are more rows than one product of terms holds. */
enum { ROWS = 40, NODES = ROWS + LSM_TILE, AXES = 2, CELLS = ROWS * LSM_TILE };

static struct {
    double z[AXES][NODES], sender[NODES], receiver[NODES], alpha, beta, lambda;
} state, gradient;
enum { SIZE = sizeof state / sizeof(double) };
static double x[ROWS][LSM_TILE];
static uint8_t counts[ROWS][2][LSM_TILE];
static int has_covariate, has_effects;

static double naive(void)
{
    double total = 0;
    for (int i = 0; i < ROWS; i++)
        for (int lane = 0; lane < LSM_TILE; lane++) {
            const int j = ROWS + lane, trials = counts[i][0][lane], edges = counts[i][1][lane];
            double eta = state.alpha - has_covariate * state.lambda * x[i][lane] +
                         has_effects * (state.sender[i] + state.receiver[j]);
            for (int axis = 0; axis < AXES; axis++)
                eta -= state.beta * pow(state.z[axis][i] - state.z[axis][j], 2);
            total += edges * log_logistic(eta) + (trials - edges) * log_logistic(-eta);
        }
    return total;
}

static double kernel(int kind)
{
    NUMBERS(z, AXES * NODES);
    NUMBERS(row_z, AXES * NODES * LSM_TILE);
    NUMBERS(column_z, AXES * NODES);
    NUMBERS(effects, 2 * NODES);
    NUMBERS(row_sum, NODES * LSM_TILE);
    NUMBERS(column_sum, NODES);
    NUMBERS(covariates, CELLS);
    NUMBERS(lambda, 1);
    NUMBERS(scratch, 4 * CELLS);
    int32_t row[ROWS], column[ROWS];
    uint8_t tile[ROWS];
    double covariate_sum = 0;
    for (int i = 0; i < ROWS; i++) {
        row[i] = tile[i] = (uint8_t)i;
        column[i] = ROWS;
        for (int lane = 0; lane < LSM_TILE; lane++)
            put(covariates, i * LSM_TILE + lane, x[i][lane]);
    }
    for (int node = 0; node < NODES; node++) {
        for (int axis = 0; axis < AXES; axis++)
            put(z, axis * NODES + node, state.z[axis][node]);
        put(effects, node, state.sender[node]);
        put(effects, NODES + node, state.receiver[node]);
    }
    put(lambda, 0, state.lambda);

    lsm_sums sums = {.product = 1};
    const lsm_panel panel = {
        .n_tiles = ROWS, .n_components = AXES, .n_covariates = has_covariate, .stride = NODES,
        .row = row, .column = column, .covariates = covariates, .covariate_coef = lambda, .z = z,
        .distance = scratch, .offset = place(scratch, CELLS), .slope = place(scratch, 2 * CELLS),
        .total = place(scratch, 3 * CELLS), .row_z = row_z, .column_z = column_z,
        .covariate_sum = &covariate_sum};
    const lsm_layer layer = {
        .n_tiles = ROWS, .tile = tile, .counts = (uint8_t *)counts, .alpha = state.alpha,
        .beta = state.beta, .row_effect = has_effects ? effects : NULL,
        .column_effect = has_effects ? place(effects, NODES) : NULL, .row_sum = row_sum,
        .column_sum = column_sum, .sums = &sums};
    const lsm_loops *loops = lsm_select(level, single);
    loops->measure(&panel);
    loops->weigh(&panel, &layer, kind);
    loops->spread(&panel, kind);

    for (int node = 0; node < NODES; node++) {
        for (int axis = 0, cell = node; axis < AXES; axis++, cell += NODES)
            gradient.z[axis][node] = 2 * (get(column_z, cell) - tile_sum(row_z, cell));
        gradient.sender[node] = tile_sum(row_sum, node);
        gradient.receiver[node] = get(column_sum, node);
    }
    gradient.alpha = sums.weight;
    gradient.beta = -sums.weighted_distance;
    gradient.lambda = -covariate_sum;
    return sums.value - log(sums.product);
}

static void check(void)
{
    for (int i = 0; i < ROWS; i++)
        for (int lane = 0; lane < LSM_TILE; lane++) {
            x[i][lane] = between(0, 1);
            counts[i][0][lane] = (uint8_t)between(0, 3);
            counts[i][1][lane] = (uint8_t)between(0, counts[i][0][lane] + 1);
        }
    for (int index = 0; index < SIZE; index++)
        ((double *)&state)[index] = between(-1, 1);
    const double alphas[] = {0.3, -0.5, 1, -700, 700};
    for (int shape = 0; shape < 5; shape++) {
        has_covariate = shape > 0;
        has_effects = shape > 1;
        state.alpha = alphas[shape];
        /* A large value is rounded more coarsely, and is nearly linear. */
        const double step = fabs(state.alpha) > 1 ? 1e-2 : 1e-5;
        compare(kernel, naive, (double *)&state, (double *)&gradient, SIZE, step);
    }
}
