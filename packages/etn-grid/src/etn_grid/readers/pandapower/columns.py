"""The tables and columns of pandapower 2 and 3, so that any other can be named."""

from etn_grid.readers.draft import some
from etn_grid.readers.pandapower.tables import Net

_ANYWHERE = "name in_service type std_type zone geo controllable slack_weight"
_LIMITS = "min_p_mw max_p_mw min_q_mvar max_q_mvar"
_POWER = f"bus p_mw q_mvar sn_mva scaling {_LIMITS}"
_UNIT = f"{_POWER} id_q_capability_characteristic reactive_capability_curve curve_style grid_forming"
_BY_PHASE = "bus scaling sn_mva current_source " + " ".join(f"p_{p}_mw q_{p}_mvar sn_{p}_mva" for p in "abc")
_WARD = "bus ps_mw qs_mvar pz_mw qz_mvar"
_THYRISTORS = "x_l_ohm x_cvar_ohm thyristor_firing_angle_degree min_angle_degree max_angle_degree"
_TAP_FIELDS = "side neutral min max pos step_percent step_degree changer_type phase_shifter"
_TRANSFORMER = (
    " ".join(f"{tap}_{field}" for tap in ("tap", "tap2") for field in _TAP_FIELDS.split())
    + " hv_bus lv_bus vn_hv_kv vn_lv_kv pfe_kw i0_percent max_loading_percent vector_group oltc autoTap"
    + " tap_dependency_table id_characteristic_table tap_dependent_impedance"
)
_PAIRS = [f"{kind}_{side}_percent" for kind in ("vk", "vkr") for side in ("hv", "mv", "lv")]

_COLUMNS = {
    "bus": "vn_kv min_vm_pu max_vm_pu",
    "bus_geodata": "x y coords geometry",
    "line": "from_bus to_bus length_km r_ohm_per_km x_ohm_per_km c_nf_per_km g_us_per_km max_i_ka df parallel "
    "max_loading_percent alpha temperature_degree_celsius r0_ohm_per_km x0_ohm_per_km c0_nf_per_km g0_us_per_km "
    "endtemp_degree tdpf wind_speed_m_per_s wind_angle_degree conductor_outer_diameter_m emissivity "
    "air_temperature_degree_celsius reference_temperature_degree_celsius solar_radiation_w_per_sq_m "
    "solar_absorptivity r_theta_kelvin_per_mw mc_joule_per_m_k",
    "trafo": f"{_TRANSFORMER} sn_mva vk_percent vkr_percent shift_degree parallel df leakage_resistance_ratio_hv "
    "leakage_reactance_ratio_hv vk_percent_characteristic vkr_percent_characteristic vk0_percent vkr0_percent "
    "mag0_percent mag0_rx si0_hv_partial xn_ohm rn_ohm pt_percent power_station_unit",
    "trafo3w": f"{_TRANSFORMER} mv_bus vn_mv_kv sn_hv_mva sn_mv_mva sn_lv_mva shift_mv_degree shift_lv_degree "
    "tap_at_star_point loss_side " + " ".join(f"{c} {c}_characteristic {c.replace('_', '0_', 1)}" for c in _PAIRS),
    "impedance": "from_bus to_bus sn_mva "
    + " ".join(
        f"{part}{zero}_pu" for part in ("rft", "xft", "rtf", "xtf", "gf", "bf", "gt", "bt") for zero in ("", "0")
    ),
    "tcsc": f"from_bus to_bus set_p_to_mw {_THYRISTORS}",
    "switch": "bus element et closed z_ohm in_ka",
    "ext_grid": f"bus vm_pu va_degree {_LIMITS} s_sc_max_mva s_sc_min_mva rx_max rx_min r0x0_max "
    "r0x0_min x0x_max x0x_min",
    "gen": f"{_UNIT} vm_pu slack min_vm_pu max_vm_pu vn_kv xdss_pu rdss_ohm cos_phi power_station_trafo pg_percent",
    "sgen": f"{_UNIT} current_source generator_type k rx lrc_pu max_ik_ka kappa",
    "load": f"{_POWER} const_z_percent const_i_percent const_z_p_percent const_i_p_percent const_z_q_percent "
    "const_i_q_percent",
    "storage": f"{_POWER} soc_percent min_e_mwh max_e_mwh",
    "motor": "bus pn_mech_mw loading_percent cos_phi cos_phi_n efficiency_percent efficiency_n_percent lrc_pu vn_kv "
    "scaling rx",
    "asymmetric_load": _BY_PHASE,
    "asymmetric_sgen": _BY_PHASE,
    "shunt": "bus p_mw q_mvar vn_kv step max_step step_dependency_table id_characteristic_table",
    "ward": _WARD,
    "xward": f"{_WARD} r_ohm x_ohm vm_pu",
    "svc": f"bus set_vm_pu {_THYRISTORS}",
    "ssc": "bus r_ohm x_ohm set_vm_pu vm_internal_pu va_internal_degree",
    "dcline": "from_bus to_bus p_mw loss_percent loss_mw vm_from_pu vm_to_pu max_p_mw min_p_mw min_q_from_mvar "
    "min_q_to_mvar max_q_from_mvar max_q_to_mvar",
}
_SUPPORTING = {"controller", "protection", "characteristic", "trafo_characteristic_table", "shunt_characteristic_table"}
_NOT_ELECTRICAL = {"line_geodata", "poly_cost", "pwl_cost", "measurement", "group", "trafo_characteristic_spline"}
_CONVERTERS = {"vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "bi_vsc"}


def name_the_unread(net: Net) -> None:
    """Tables and columns that hold something, but are not read."""
    unknown: dict[str, list[str]] = {}
    for table in net.tables():
        if table in _SUPPORTING | _NOT_ELECTRICAL or not (rows := net.rows(table)):
            continue
        if table in _CONVERTERS and any(row.flag("in_service") for row in rows):
            net.draft.warn("The power of converters to a DC grid is left out, with the tables", table)
        elif table not in _COLUMNS:
            net.draft.note("Left out are the tables", table)
        else:
            known = {*_COLUMNS[table].split(), *_ANYWHERE.split()}
            for column in rows[0].cells:
                if column not in known and any(row.has(column) for row in rows):
                    unknown.setdefault(str(column), []).append(table)
    if unknown:
        listed = ", ".join(f"{column} ({some(tables, 2)})" for column, tables in unknown.items())
        net.draft.note(f"Not known, and so left out, are the columns {listed}")
