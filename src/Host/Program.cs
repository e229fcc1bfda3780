using Strata.Host;

return new StrataProgram().Run(args);
