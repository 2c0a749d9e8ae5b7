dtmc
hole int n in {1,2,4}; hole double p in {0.1..0.9:0.2};
evolve distribution d [0.1..0.3][0.7..0.9];
