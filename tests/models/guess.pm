// One of three doors hides a prize. A guest passes them in turn, and opens each with its own probability.
// The first may jam, and she then thinks again. No way to guess wins more often than once in three times.
dtmc

const double first;
const double second;
const double third;

module show
  prize : [0..3];
  door : [0..4];
  won : bool;

  [] door=0 -> 1/3 : (prize'=1) & (door'=1) + 1/3 : (prize'=2) & (door'=1) + 1/3 : (prize'=3) & (door'=1);
  [] door=1 -> first/2 : true + first/2 : (won'=prize=1) & (door'=4) + 1-first : (door'=2);
  [] door=2 -> second : (won'=prize=2) & (door'=4) + 1-second : (door'=3);
  [] door=3 -> third : (won'=prize=3) & (door'=4) + 1-third : (door'=4);
  [] door=4 -> true;
endmodule
