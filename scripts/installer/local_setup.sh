# shellcheck shell=sh
# Puts the folder $2 first in the list that the variable $1 holds, once.
_roadsight_prepend() {
    eval "_roadsight_list=\${$1:-}"
    case "${_roadsight_list:-}:" in
    "$2:"*) ;;
    *) export "$1=$2${_roadsight_list:+:$_roadsight_list}" ;;
    esac
    unset _roadsight_list
}
_roadsight_prepend AMENT_PREFIX_PATH @PREFIX@
_roadsight_prepend CMAKE_PREFIX_PATH @PREFIX@
_roadsight_prepend LD_LIBRARY_PATH @PREFIX@/lib
unset -f _roadsight_prepend
# Left by another environment's ROS wheels, it would keep ours from finding their libraries.
unset _ROS_WHEELS_BOOTSTRAP_COMPLETE
