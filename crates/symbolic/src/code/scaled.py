import numpy as np

# What a step does. Each step is four numbers: one of these, its target, and its left and right operand.
_ADD, _SUBTRACT, _MULTIPLY, _DIVIDE, _LOAD_PARAMETER, _LOAD_CONSTANT, _STORE_RESULT = range(7)
# The exponents of constants count in units of so many bits.
_BASE_BITS = 256
# Shifted by this many bits, any mantissa has left the range of doubles.
_MAX_SHIFT = 1100
# Below every other exponent, so that a sum never takes its scale from a zero.
_EXPONENT_OF_ZERO = np.int64(-(2**60))


def _evaluate(in_doubles, steps, constants, arguments, is_gradient):
    """Computes in doubles, and again with scaled numbers if those overflow or underflow. Masks are kept."""
    masks = [np.ma.getmaskarray(each) for each in arguments if isinstance(each, np.ma.MaskedArray)]
    if masks:
        arguments = [np.ma.asarray(each, dtype=np.float64).filled(np.nan) for each in arguments]
    arguments = [np.asarray(each, dtype=np.float64) for each in arguments]

    results = None
    if in_doubles is not None:
        try:
            with np.errstate(over="raise", under="raise"):
                results = in_doubles(*arguments)
        except FloatingPointError:
            pass
    if results is None:
        with np.errstate(under="ignore"):
            results = _run_scaled(steps, constants, arguments)

    # A result has the shape of all the arguments, even of those on which it does not depend.
    zeros = 0.0
    for shape in {each.shape for each in arguments}:
        zeros = zeros + np.zeros(shape)
    results = [zeros + each for each in results]
    if masks:
        is_masked = np.zeros(np.shape(zeros), dtype=bool)
        for mask in masks:
            is_masked |= mask
        results = [np.ma.MaskedArray(each, mask=is_masked) for each in results]

    if not is_gradient:
        return results[0]
    if not results:
        return np.zeros(0)
    return np.ma.stack(results, axis=-1) if masks else np.stack(results, axis=-1)


def _run_scaled(steps, constants, arguments):
    """Computes with pairs of a mantissa and an exponent, which round as doubles do but have no limit to their range."""
    slots, results = {}, []
    numbers = map(int, steps.split())
    for operation in numbers:
        target, left, right = next(numbers), next(numbers), next(numbers)
        if operation == _LOAD_PARAMETER:
            slots[target] = _normalised(arguments[left], 0)
        elif operation == _LOAD_CONSTANT:
            mantissa, exponent = constants[left]
            slots[target] = _normalised(mantissa, _BASE_BITS * exponent)
        elif operation == _STORE_RESULT:
            results.append(_shifted(*slots[left]))
        else:
            slots[target] = _apply(operation, *slots[left], *slots[right])
    return results


def _apply(operation, left, left_exponent, right, right_exponent):
    if operation == _MULTIPLY:
        return _normalised(left * right, left_exponent + right_exponent)
    if operation == _DIVIDE:
        return _normalised(left / right, left_exponent - right_exponent)
    exponent = np.maximum(left_exponent, right_exponent)
    left, right = _shifted(left, left_exponent - exponent), _shifted(right, right_exponent - exponent)
    return _normalised(left + right if operation == _ADD else left - right, exponent)


def _normalised(mantissa, exponent):
    mantissa, shift = np.frexp(mantissa)
    return mantissa, np.where(mantissa == 0.0, _EXPONENT_OF_ZERO, exponent + shift.astype(np.int64))


def _shifted(mantissa, bits):
    return np.ldexp(mantissa, np.minimum(np.maximum(bits, -_MAX_SHIFT), _MAX_SHIFT).astype(np.intc))
