optimal:
  heading: The published designs hold.
  says: "{table_1-optimal}"
  needs: {table_1-optimal: reproduced}
