// Doubles with an exponent of their own, which round as doubles do but neither overflow nor underflow, and an
// interpreter that computes with them.

// 2^256. A product or quotient of two mantissas stays far within the range of doubles.
static const double SCALED_BASE = 1.157920892373162e77;
// Scaled by this many powers of the base, any mantissa has left the range of doubles.
enum { SCALED_MAX_SHIFT = 6 };

// What a step does. Each step is four numbers: one of these, its target, and its left and right operand.
enum { STEP_ADD, STEP_SUBTRACT, STEP_MULTIPLY, STEP_DIVIDE, STEP_LOAD_PARAMETER, STEP_LOAD_CONSTANT, STEP_STORE_RESULT };

// The number mantissa * SCALED_BASE^exponent.
struct scaled {
    double mantissa;
    long long exponent;
};

// Brings the size of the mantissa between 1/SCALED_BASE and SCALED_BASE, unless it is 0 or not finite.
static struct scaled scaled_normalised(double mantissa, long long exponent) {
    struct scaled number = {mantissa, exponent};
    while (fabs(number.mantissa) > SCALED_BASE && isfinite(number.mantissa)) {
        number.mantissa /= SCALED_BASE;
        number.exponent++;
    }
    while (fabs(number.mantissa) < 1.0 / SCALED_BASE && number.mantissa != 0.0) {
        number.mantissa *= SCALED_BASE;
        number.exponent--;
    }
    return number;
}

// The number divided by SCALED_BASE^exponent, as a double.
static double scaled_in_units_of(struct scaled number, long long exponent) {
    long long shift = number.exponent - exponent;
    for (int i = 0; i < SCALED_MAX_SHIFT && i < shift; i++) {
        number.mantissa *= SCALED_BASE;
    }
    for (int i = 0; i < SCALED_MAX_SHIFT && i < -shift; i++) {
        number.mantissa /= SCALED_BASE;
    }
    return number.mantissa;
}

static struct scaled scaled_sum(struct scaled left, struct scaled right) {
    if (left.mantissa == 0.0) {
        return right;
    }
    if (right.mantissa == 0.0) {
        return left;
    }
    long long exponent = left.exponent > right.exponent ? left.exponent : right.exponent;
    return scaled_normalised(scaled_in_units_of(left, exponent) + scaled_in_units_of(right, exponent), exponent);
}

static struct scaled scaled_apply(unsigned operation, struct scaled left, struct scaled right) {
    switch (operation) {
    case STEP_ADD:
        return scaled_sum(left, right);
    case STEP_SUBTRACT:
        right.mantissa = -right.mantissa;
        return scaled_sum(left, right);
    case STEP_MULTIPLY:
        return scaled_normalised(left.mantissa * right.mantissa, left.exponent + right.exponent);
    default:
        return scaled_normalised(left.mantissa / right.mantissa, left.exponent - right.exponent);
    }
}

// Runs so many steps at the point x.
static void scaled_run(const unsigned *steps, long count, const struct scaled *constants, struct scaled *slots,
                       const double *x, double *result) {
    for (const unsigned *step = steps; step < steps + 4 * count; step += 4) {
        unsigned target = step[1], left = step[2], right = step[3];
        switch (step[0]) {
        case STEP_LOAD_PARAMETER:
            slots[target] = scaled_normalised(x[left], 0);
            break;
        case STEP_LOAD_CONSTANT:
            slots[target] = scaled_normalised(constants[left].mantissa, constants[left].exponent);
            break;
        case STEP_STORE_RESULT:
            result[target] = scaled_in_units_of(slots[left], 0);
            break;
        default:
            slots[target] = scaled_apply(step[0], slots[left], slots[right]);
        }
    }
}
