"""Quantile forests that answer rows in turn, each with the answer before it as its last input."""

from libc.float cimport DBL_EPSILON
from libc.stdint cimport int32_t, uint8_t, uint64_t

from skmidas._utils.interrupts cimport check_interrupt

import numpy as np

cdef extern from *:
    """
    #ifdef _MSC_VER
    #include <intrin.h>
    static int lowest_bit(unsigned __int64 word) {
        unsigned long bit;
        _BitScanForward64(&bit, word);
        return (int)bit;
    }
    #else
    #define lowest_bit __builtin_ctzll
    #endif
    """
    int lowest_bit(uint64_t word) noexcept nogil

cdef enum:
    LEAF = -1
    UNGROWN = -2

# scikit-learn does not split between inputs that are closer than this.
cdef float TIE = 1e-7


cdef struct Node:
    uint64_t state  # each node has its own random stream, so the order of growth does not matter
    double threshold
    Py_ssize_t left  # the right child comes next
    int32_t feature  # or LEAF, or UNGROWN
    int32_t begin, end  # its stretch of the tree's rows
    int32_t depth


cdef inline uint64_t draw(uint64_t* state) noexcept nogil:
    """SplitMix64."""
    state[0] += 0x9E3779B97F4A7C15ULL
    cdef uint64_t z = state[0]
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
    return z ^ (z >> 31)


cdef inline Py_ssize_t draw_below(uint64_t* state, Py_ssize_t bound) noexcept nogil:
    return ((draw(state) >> 32) * <uint64_t>bound) >> 32


cdef inline void mark(uint64_t* bits, size_t rank) noexcept nogil:
    bits[rank >> 6] |= 1ULL << (rank & 63)


cdef inline Py_ssize_t collect(uint64_t* bits, Py_ssize_t n_words, int32_t* ranks) noexcept nogil:
    """List the marked ranks, lowest first, and clear the marks: a sort in linear time."""
    cdef Py_ssize_t i, n = 0
    cdef uint64_t word
    for i in range(n_words):
        word, bits[i] = bits[i], 0
        while word:
            ranks[n] = <int32_t>(64 * i + lowest_bit(word))
            word &= word - 1
            n += 1
    return n


def draw_counts(Py_ssize_t n_trees, Py_ssize_t n_rows, uint64_t seed):
    """Count how often each tree's bootstrap sample holds each row."""
    result = np.zeros((n_trees, n_rows), np.uint8)
    cdef uint8_t[:, ::1] counts = result
    cdef Py_ssize_t tree, _, work = 0
    with nogil:
        for tree in range(n_trees):
            check_interrupt(&work, n_rows)
            for _ in range(n_rows):
                counts[tree, draw_below(&seed, n_rows)] += 1
    return result


cdef class Trees:
    """Pools the leaves that hold a query, as quantile-forest does with `weighted_leaves=True`."""

    cdef const double[::1] values  # the training targets, lowest first
    cdef double[::1] weights  # by rank; zero between queries
    cdef uint64_t[::1] bits
    cdef int32_t[::1] ranks
    cdef Py_ssize_t[::1] leaves, sizes  # by tree, for the current query

    def __init__(self, const double[::1] values, Py_ssize_t n_trees):
        self.values = values
        self.weights = np.zeros(len(values))
        self.bits = np.zeros(len(values) // 64 + 1, np.uint64)
        self.ranks = np.empty(len(values), np.int32)
        self.leaves, self.sizes = np.empty((2, n_trees), np.intp)

    cdef void locate(self, Py_ssize_t tree, const float* query) noexcept nogil:
        """Set the tree's entries of `leaves` and `sizes`; a size counts repeated draws."""

    cdef void spread(self, Py_ssize_t tree, double weight) noexcept nogil:
        """Add a weight for each draw in the tree's leaf, and mark its rank."""

    def predict(self, const float[:, ::1] inputs, double lagged, double quantile):
        """Give each row's quantile and shortfall. `lagged` is the quantile before the first."""
        result = np.empty((2, inputs.shape[0]))
        cdef double[:, ::1] out = result
        cdef Py_ssize_t row, j, tree, total, work = 0, n_trees = self.leaves.shape[0]
        cdef float[::1] query = np.empty(inputs.shape[1] + 1, np.float32)
        with nogil:
            for row in range(inputs.shape[0]):
                for j in range(inputs.shape[1]):
                    query[j] = inputs[row, j]
                query[inputs.shape[1]] = <float>lagged
                total = 0
                for tree in range(n_trees):
                    check_interrupt(&work, self.values.shape[0])
                    self.locate(tree, &query[0])
                    total += self.sizes[tree]
                for tree in range(n_trees):
                    self.spread(tree, 1.0 / self.sizes[tree] * total / n_trees)
                self.read_tail(quantile, &out[0, row], &out[1, row])
                lagged = out[0, row]
        return result

    cdef void read_tail(self, double quantile, double* point, double* shortfall) noexcept nogil:
        """Find the weighted quantile and the mean beyond it, and clear the weights."""
        cdef int32_t* ranks = &self.ranks[0]
        cdef Py_ssize_t i, n = collect(&self.bits[0], self.bits.shape[0], ranks)
        cdef double total = 0, below = 0, mass = 0, moment = 0, position, value, lower
        for i in range(n):
            total += self.weights[ranks[i]]
        # A weight counts as that many copies of its value, with linear interpolation between two.
        position = quantile * (total - 1) + 1
        i = 0
        while i < n and below + self.weights[ranks[i]] <= position:
            below += self.weights[ranks[i]]
            i += 1
        value = self.values[ranks[min(i, n - 1)]]
        if 0 < i < n and position - below < 1:
            lower = self.values[ranks[i - 1]]
            value = lower + (position - below) * (value - lower)
        for i in range(n):
            if self.values[ranks[i]] < value if quantile <= 0.5 else self.values[ranks[i]] > value:
                mass += self.weights[ranks[i]]
                moment += self.weights[ranks[i]] * self.values[ranks[i]]
            self.weights[ranks[i]] = 0
        point[0], shortfall[0] = value, moment / mass if mass else value


cdef class FittedTrees(Trees):
    """The trees of a fitted quantile-forest estimator, with `max_samples_leaf=None`."""

    cdef const Py_ssize_t[:, :, :] members  # by tree and node: ranks from 1, then zeros
    cdef Py_ssize_t[:, :, ::1] links  # by tree and node: left child, right child, feature
    cdef double[:, ::1] thresholds

    def __init__(self, forest):
        super().__init__(np.array(forest.forest_.y_train[0]), len(forest.estimators_))
        members = np.asarray(forest.forest_.y_train_leaves)[:, :, 0]
        links, thresholds = np.empty((*members.shape[:2], 3), np.intp), np.empty(members.shape[:2])
        for i, estimator in enumerate(forest.estimators_):
            tree = estimator.tree_
            links[i, : tree.node_count].T[:] = tree.children_left, tree.children_right, tree.feature
            thresholds[i, : tree.node_count] = tree.threshold
        self.members, self.links, self.thresholds = members, links, thresholds

    cdef void locate(self, Py_ssize_t tree, const float* query) noexcept nogil:
        cdef Py_ssize_t node = 0, size = 0
        cdef bint right
        while self.links[tree, node, 0] != LEAF:
            right = query[self.links[tree, node, 2]] > self.thresholds[tree, node]
            node = self.links[tree, node, right]
        while size < self.members.shape[2] and self.members[tree, node, size]:
            size += 1
        self.leaves[tree], self.sizes[tree] = node, size

    cdef void spread(self, Py_ssize_t tree, double weight) noexcept nogil:
        cdef Py_ssize_t i, rank
        for i in range(self.sizes[tree]):
            rank = self.members[tree, self.leaves[tree], i] - 1
            self.weights[rank] += weight
            mark(&self.bits[0], rank)


cdef class Grower(Trees):
    """scikit-learn's regression trees, each node split only when a query first reaches it.

    `columns` has one line for each input, then one for the target; `order` sorts each line's
    training rows, which come first. `counts` holds the bootstrap samples.
    """

    cdef const float[:, ::1] columns
    cdef const int32_t[:, ::1] order
    cdef const uint8_t[:, ::1] counts
    cdef int32_t[:, ::1] rank_of  # the inverse of `order`
    cdef int32_t[:, ::1] rows  # by tree: the rows drawn, those of a node side by side
    cdef int32_t[::1] shuffled
    cdef double[:, ::1] terms  # by row of the node being split: count, count times deviation
    cdef uint8_t[::1] pool
    cdef Node* nodes  # the roots come first
    cdef Py_ssize_t n_nodes, n_inputs, max_features, min_samples_leaf, max_depth

    def __init__(
        self,
        const float[:, ::1] columns,
        const int32_t[:, ::1] order,
        const uint8_t[:, ::1] counts,
        uint64_t seed,
        Py_ssize_t max_features,
        Py_ssize_t min_samples_leaf,
        Py_ssize_t max_depth,
    ):
        cdef Py_ssize_t n_trees = counts.shape[0], n_rows = counts.shape[1], tree, line, i, end
        cdef Py_ssize_t work = 0
        super().__init__(np.asarray(columns[len(order) - 1], float)[order[len(order) - 1]], n_trees)
        self.columns, self.order, self.counts = columns, order, counts
        self.n_nodes, self.n_inputs, self.max_features = n_trees, len(order) - 1, max_features
        self.min_samples_leaf, self.max_depth = min_samples_leaf, max_depth
        self.rank_of = np.empty_like(order)
        self.rows = np.empty((n_trees, n_rows), np.int32)
        self.shuffled = np.empty(self.n_inputs, np.int32)
        self.terms = np.empty((n_rows, 2))
        most_nodes = n_trees * (2 * n_rows // min_samples_leaf + 1)
        self.pool = np.empty(most_nodes * sizeof(Node), np.uint8)
        self.nodes = <Node*>&self.pool[0]
        with nogil:
            for line in range(self.n_inputs + 1):
                for i in range(n_rows):
                    self.rank_of[line, order[line, i]] = <int32_t>i
            for tree in range(n_trees):
                check_interrupt(&work, n_rows)
                end = 0
                for i in range(n_rows):
                    self.rows[tree, end] = <int32_t>i
                    end += counts[tree, i] > 0
                self.plant(tree, 0, end, 0, draw(&seed))

    def find_leaves(self, const float[::1] query):
        """List, for each tree, the training rows in the leaf that holds a query."""
        cdef Node* node
        leaves = []
        for tree in range(self.leaves.shape[0]):
            self.locate(tree, &query[0])
            node = &self.nodes[self.leaves[tree]]
            leaves.append(np.sort(self.rows[tree, node.begin : node.end]))
        return leaves

    def measure(self):
        """Grow all of a new forest; give the most nodes in a tree and the most draws in a leaf."""
        cdef Py_ssize_t tree, before, n_nodes = 0, n_draws = 0, work = 0
        with nogil:
            for tree in range(self.leaves.shape[0]):
                check_interrupt(&work, self.values.shape[0] * self.max_features)
                before = self.n_nodes
                n_draws = max(n_draws, self.grow_all(tree))
                n_nodes = max(n_nodes, self.n_nodes - before + 1)
        return n_nodes, n_draws

    cdef Py_ssize_t grow_all(self, Py_ssize_t tree) noexcept nogil:
        """Split a tree's root, then each new node in turn; give the most draws in a leaf."""
        cdef Py_ssize_t at = tree, waiting = self.n_nodes, largest = 0
        while at < self.n_nodes:
            if self.nodes[at].feature == UNGROWN:
                self.split(tree, &self.nodes[at])
            if self.nodes[at].feature == LEAF:
                largest = max(largest, self.count_draws(tree, &self.nodes[at]))
            at, waiting = waiting, waiting + 1
        return largest

    cdef void plant(
        self, Py_ssize_t at, Py_ssize_t begin, Py_ssize_t end, int32_t depth, uint64_t state
    ) noexcept nogil:
        cdef Node* node = &self.nodes[at]
        node.feature, node.depth, node.state = UNGROWN, depth, state
        node.begin, node.end = <int32_t>begin, <int32_t>end

    cdef Py_ssize_t count_draws(self, Py_ssize_t tree, Node* node) noexcept nogil:
        cdef Py_ssize_t i, size = 0
        for i in range(node.begin, node.end):
            size += self.counts[tree, self.rows[tree, i]]
        return size

    cdef void locate(self, Py_ssize_t tree, const float* query) noexcept nogil:
        cdef Node* node = &self.nodes[tree]
        while True:
            if node.feature == UNGROWN:
                self.split(tree, node)
            if node.feature == LEAF:
                break
            node = &self.nodes[node.left + (query[node.feature] > node.threshold)]
        self.leaves[tree], self.sizes[tree] = node - self.nodes, self.count_draws(tree, node)

    cdef void spread(self, Py_ssize_t tree, double weight) noexcept nogil:
        cdef Node* node = &self.nodes[self.leaves[tree]]
        cdef Py_ssize_t i, row
        for i in range(node.begin, node.end):
            row = self.rows[tree, i]
            self.weights[self.rank_of[self.n_inputs, row]] += weight * self.counts[tree, row]
            mark(&self.bits[0], self.rank_of[self.n_inputs, row])

    cdef void split(self, Py_ssize_t tree, Node* node) noexcept nogil:
        """Make a node a leaf, or give it the best split among randomly drawn inputs."""
        cdef int32_t* rows = &self.rows[tree, node.begin]
        cdef const uint8_t* counts = &self.counts[tree, 0]
        cdef const float* y = &self.columns[self.n_inputs, 0]
        cdef Py_ssize_t n = node.end - node.begin, n_left = 0, i, j
        cdef double size = 0, mean = 0, square = 0, term, best = -1
        cdef bint varied = False
        cdef int32_t row, feature
        node.feature = LEAF
        if n < 2 * self.min_samples_leaf or node.depth >= self.max_depth:
            return
        for i in range(n):
            term = <double>counts[rows[i]] * y[rows[i]]
            size, mean, square = size + counts[rows[i]], mean + term, square + term * y[rows[i]]
        mean /= size
        if square / size - mean * mean <= DBL_EPSILON:
            return
        for i in range(n):
            row = rows[i]
            self.terms[row, 0], self.terms[row, 1] = counts[row], counts[row] * (y[row] - mean)

        for i in range(self.n_inputs):
            self.shuffled[i] = <int32_t>i
        for i in range(self.n_inputs):
            # Constant inputs count as draws, but the search goes on until one input varies.
            if i >= self.max_features and varied:
                break
            j = i + draw_below(&node.state, self.n_inputs - i)
            feature, self.shuffled[j] = self.shuffled[j], self.shuffled[i]
            varied |= self.scan(node, rows, feature, size, &best)
        if node.feature == LEAF:
            return

        for i in range(n):
            row = rows[i]
            rows[i], rows[n_left] = rows[n_left], row
            n_left += self.columns[node.feature, row] <= node.threshold
        node.left, self.n_nodes = self.n_nodes, self.n_nodes + 2
        self.plant(node.left, node.begin, node.begin + n_left, node.depth + 1, draw(&node.state))
        self.plant(node.left + 1, node.begin + n_left, node.end, node.depth + 1, draw(&node.state))

    cdef bint scan(
        self, Node* node, const int32_t* rows, int32_t feature, double size, double* best
    ) noexcept nogil:
        """Take an input's best split if it beats `best`, and tell whether the input varies."""
        cdef const float* x = &self.columns[feature, 0]
        cdef const int32_t* order = &self.order[feature, 0]
        cdef const int32_t* rank_of = &self.rank_of[feature, 0]
        cdef const double* terms = &self.terms[0, 0]
        cdef uint64_t* bits = &self.bits[0]
        cdef int32_t* ranks = &self.ranks[0]
        cdef Py_ssize_t i, row, n = node.end - node.begin, least = self.min_samples_leaf
        cdef double left = 0, deviation = 0, gain = best[0]
        cdef float low, high
        for i in range(n):
            mark(bits, rank_of[rows[i]])
        collect(bits, self.bits.shape[0], ranks)
        if x[order[ranks[n - 1]]] <= x[order[ranks[0]]] + TIE:
            return False
        for i in range(n - least):
            row = order[ranks[i]]
            left += terms[2 * row]
            deviation += terms[2 * row + 1]
            # The squared error falls in proportion to deviation**2 / (left * right).
            if i + 1 >= least and deviation * deviation > gain * (left * (size - left)):
                low, high = x[row], x[order[ranks[i + 1]]]
                if high > low + TIE:
                    gain = deviation * deviation / (left * (size - left))
                    node.feature, node.threshold = feature, (<double>low + high) / 2
        best[0] = gain
        return True
