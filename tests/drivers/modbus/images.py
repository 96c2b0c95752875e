"""Each shipped profile's registers, written out by hand from its vendor's map, and what they mean."""

from tests.drivers.wire import model


def chain(*models):
    return {40000: [0x5375, 0x6E53, *(word for one in models for word in one), 0xFFFF, 0]}


def sma(own):
    # -1500 W; 62%; 0 W imported and 700 W exported
    return {30775: [0xFFFF, 0xFA24], 30845: [0, 62], 30865: [0, 0, 0, 700], **own}


def eastron(power_address):
    registers = [0] * 76
    registers[0:2] = 0x4366, 0x0000  # 230.0 V
    registers[power_address : power_address + 2] = 0xC4BB, 0x8000  # -1500.0 W
    registers[0x48:0x4C] = 0x447A, 0x0000, 0x4120, 0x0000  # 1000.0 kWh, 10.0 kWh
    return {"inputs": {0: registers}}


IMAGES = {
    "modbus-coil": {"bits": {(1, 0): 1}},
    "modbus-input": {"bits": {(2, 0): 0}},
    "eastron-sdm120": eastron(0x0C),
    "eastron-sdm630": eastron(0x34),
    "sma-sunny-island": {"holding": sma({30877: [0, 1463], 40149: [0] * 4})},
    "sma-sunny-boy-storage": {"holding": sma({40236: [0] * 2, 40793: [0] * 10})},
    "victron-gx": {
        "holding": {
            808: [100, 200, 300, 0, 0, 0],
            817: [400, 500, 600, 500, 0xFF38, 100],  # loads, then the grid: 500, -200, 100
            826: [1],
            840: [524, 286, 1500, 62],
            850: [2000],
            2716: [0, 0],
        }
    },
    "sungrow-sh": {
        "inputs": {
            5016: [0x1170, 0x0001],  # 70000 W
            5213: [0xFA24, 0xFFFF],
            13002: [10000, 0],
            13007: [800, 0, 700, 0],
            13022: [620],
            **{address: [50, 0] for address in (13026, 13036, 13040, 13045)},
        },
        "holding": {13049: [0, 0xCC, 0], 13079: [0]},
    },
    "huawei-sun2000": {
        "holding": {
            32064: [0, 3000],
            37100: [1],
            37113: [0, 700, 0, 0, 0, 0, 0, 100, 0, 200],
            37760: [620, 0, 0, 0, 0, 0, 1500],
            47083: [60],
            47087: [0],
            47100: [0],
            47246: [1, 0, 0, 0, 0],
        }
    },
    "deep-sea-gencomm": {"holding": {1030: [1500], 1536: [0, 4200], 1800: [0, 77], 4104: [0, 0]}},
    "solaredge": {
        "holding": {
            **chain(model(1, 65), model(103, 50, {14: 15000, 15: -1, 38: 4}), model(1, 65), model(203, 105, {18: 700})),
            0xE004: [1],
            0xE00D: [7, 0x4000, 0x459C, 0x4000, 0x459C],  # 5000.0 W each way
            0xE174: [0x8000, 0x44BB],  # 1500.0 W
            0xE184: [0x0000, 0x4278],  # 62.0%
            0xF300: [0],
            0xF310: [0] * 4,
            0xF318: [0, 0x40A0, 0, 0x40A0],  # 5.0% a minute each way
            0xF322: [0, 0x42C8],
        }
    },
    "sma-pv": {
        "holding": chain(
            model(1, 66),
            model(103, 50, {14: 300, 15: 1, 38: 4}),
            model(121, 30, {2: 500, 22: 1}),
            model(123, 24, {5: 10000, 6: 0xFFFF, 7: 0xFFFF, 8: 0xFFFF, 9: 1, 23: -2}),
        ),
        "read_only": [40160, 40161, 40162],
    },
    "fronius-gen24": {
        "holding": chain(
            model(1, 65),
            model(103, 50, {14: 1500, 38: 4}),
            model(121, 30, {2: 5000}),
            model(123, 24, {5: 10000, 23: -2}),
            model(160, 88, {8: 4, 21: 1800, 41: 1200, 61: 1500, 81: 0}),
            model(124, 24, {2: 5000, 8: 6200, 22: -2, 12: 10000, 13: 10000, 25: -2, 17: 1}),
            model(203, 105, {18: -700}),
        )
    },
}

BATTERY = {"power_kw": -1.5, "soc": 0.62}
EXPORTING = {"power_kw": -0.7}
READINGS = {
    "modbus-coil": {"limit": {"running": True, "power_kw": None}},
    "modbus-input": {"limit": {"running": False, "power_kw": None}},
    "eastron-sdm120": {"grid": {"power_kw": -1.5, "grid_up": True, "forward_kwh": 0}},
    "eastron-sdm630": {"load": {"power_kw": -1.5, "grid_up": None, "reverse_kwh": 0}},
    "sma-sunny-island": {"grid": EXPORTING, "battery": BATTERY | {"grid_up": False}},
    "sma-sunny-boy-storage": {"grid": EXPORTING, "battery": BATTERY},
    "victron-gx": {
        "grid": {"power_kw": 0.4, "grid_up": True},
        "battery": BATTERY,
        "pv": {"power_kw": 2.6},
        "load": {"power_kw": 1.5},
    },
    "sungrow-sh": {"grid": EXPORTING, "battery": BATTERY, "pv": {"power_kw": 70}, "load": {"power_kw": 0.8}},
    "huawei-sun2000": {"grid": EXPORTING, "battery": BATTERY, "pv": {"power_kw": 3}},
    "deep-sea-gencomm": {"generator": {"power_kw": 4.2, "running": True}},
    "solaredge": {"grid": EXPORTING, "battery": BATTERY, "pv": {"power_kw": 3}},
    "sma-pv": {"pv": {"power_kw": 3}},
    "fronius-gen24": {"grid": EXPORTING, "battery": BATTERY, "pv": {"power_kw": 3}},
}

# In turn: a command in kW, or None for a release, and the (function, address, words) that it must send.
WRITES = {
    ("sma-sunny-island", "battery"): [
        (-2, [(16, 40149, [0xFFFF, 0xF830, 0, 802])]),
        (1, [(16, 40149, [0, 1000, 0, 802])]),
        (None, [(16, 40151, [0, 803])]),
    ],
    ("sma-sunny-boy-storage", "battery"): [
        (-2, [(16, 40236, [0, 2289]), (16, 40793, [0, 2000, 0, 2000, 0, 0, 0, 0, 0, 0])]),
        (1, [(16, 40236, [0, 2290]), (16, 40793, [0, 0, 0, 0, 0, 1000, 0, 1000, 0, 0])]),
        (0, [(16, 40236, [0, 2424]), (16, 40793, [0] * 10)]),
        (None, [(16, 40236, [0, 2424]), (16, 40793, [0, 0, 0, 5000, 0, 0, 0, 5000, 0, 0])]),
    ],
    # The site takes 400 - 1500 = -1100 W without its battery.
    ("victron-gx", "battery"): [
        (-2, [(16, 2716, [0, 900])]),
        (1, [(16, 2716, [0xFFFF, 0xF7CC])]),
        (-1.1, [(16, 2716, [0, 1])]),
        (None, [(16, 2716, [0, 0])]),
    ],
    ("sungrow-sh", "battery"): [
        (-2, [(6, 13049, [3]), (6, 13079, [45]), (6, 13050, [0xAA]), (6, 13051, [2000])]),
        (-2.01, [(6, 13079, [45])]),
        (1, [(6, 13079, [45]), (6, 13050, [0xBB]), (6, 13051, [1000])]),
        (0, [(6, 13079, [45]), (6, 13050, [0xCC])]),
        (None, [(6, 13049, [0])]),
    ],
    ("huawei-sun2000", "battery"): [
        (-2, [(16, 47247, [0, 2000]), (6, 47083, [1]), (6, 47246, [0]), (6, 47087, [1]), (6, 47100, [1])]),
        (-2, [(6, 47100, [1])]),
        (1, [(16, 47249, [0, 1000]), (6, 47100, [2])]),
        (None, [(6, 47100, [0])]),
    ],
    ("deep-sea-gencomm", "generator"): [
        (0, [(16, 4104, [35732, 65535 - 35732])]),
        (None, [(16, 4104, [35733, 65535 - 35733])]),
    ],
    ("solaredge", "battery"): [
        (-2, [(16, 0xE004, [4]), (16, 0xE00E, [0, 0x44FA]), (16, 0xE00D, [3])]),
        (1, [(16, 0xE010, [0, 0x447A]), (16, 0xE00D, [4])]),
        (None, [(16, 0xE00D, [7]), (16, 0xE00E, [0x4000, 0x459C]), (16, 0xE010, [0x4000, 0x459C])]),
    ],
    # Of 2500 W of PV, 1500 W go to the battery: 1000 W, or 20%, are left for the AC side.
    ("solaredge", "pv"): [
        (
            2.5,
            [
                (16, 0xF318, [0, 0xBF80]),
                (16, 0xF31A, [0, 0xBF80]),
                (16, 0xF312, [0, 0x42C8]),
                (16, 0xF310, [45, 0]),
                (16, 0xF300, [1]),
                (16, 0xF322, [0, 0x41A0]),
            ],
        ),
        (2.5, [(16, 0xF322, [0, 0x41A0])]),
        (None, [(16, 0xF322, [0, 0x42C8])]),
    ],
    # Model 123 starts at 40154.
    ("sma-pv", "pv"): [(2.5, [(16, 40159, [5000])]), (None, [(16, 40159, [10000])])],
    # Model 123 starts at 40153, and 124 at 40269.
    ("fronius-gen24", "pv"): [(2.5, [(16, 40158, [2000, 0, 45, 0, 1])]), (None, [(16, 40162, [0])])],
    ("fronius-gen24", "battery"): [
        (-2, [(16, 40284, [45]), (16, 40282, [4000]), (16, 40281, [0xF060]), (16, 40274, [3])]),
        (None, [(16, 40274, [0]), (16, 40281, [10000, 10000])]),
    ],
}
