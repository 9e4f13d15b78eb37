class PartialFractions:
    def __init__(self, *a):
        pass

    def zeros(self, *a):
        return None
