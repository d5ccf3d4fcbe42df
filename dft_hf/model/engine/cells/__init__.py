"""The engine of semi-tensor layers, in which a token of width C·d is C channels of d cells.

The layers hold each group as [tokens · cells, C], one row a cell. A linear map or a norm of the rows is then W ⋉ x.
"""
