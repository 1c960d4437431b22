"""CDISC SDTM domains: PC, EX, RS and SUPPAE."""
