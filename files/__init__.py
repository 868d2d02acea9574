"""Reading and writing packings, lists of sizes and regions."""
