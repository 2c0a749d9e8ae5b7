dtmc const double p; module m s:[0..1];
[] s=0 -> max(p*p,p/2):(s'=1) + 1-max(p*p,p/2):(s'=0);
[] s=1 -> 1-p:(s'=0) + p:(s'=1); endmodule
